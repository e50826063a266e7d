import { unescape as percentDecode } from "node:querystring";
import { FormError, type ReadFormOptions, readForm, statusLine } from "./form.ts";
import { escapeHtml, page } from "./page.ts";

const MASK = "********";
const SECRET_NAME =
  /auth(?!_type$|ors?$)|cookie|credential|csrf|jwt|key|pass|(?<!^(old)?)pwd|private|secret|sess|signature|token|xsrf|(^|[^a-z])(otp|pin|pw|sid|sig)($|[^a-z])/i;

/** `pwd` is a password in a form, and the working directory in the environment. */
const isSecretField = (name: string): boolean => SECRET_NAME.test(name) || /pwd/i.test(name);

/**
 * Prints a page with the form and the environment, to check that a script is installed well.
 * Values whose names suggest a credential or a cookie are masked, in query strings too, as are credentials in URLs.
 */
export async function test(options: ReadFormOptions = {}): Promise<void> {
  let status = "200 OK";
  let form: string;
  try {
    form = table(Array.from(await readForm(options), ([name, value]) => [name, showField(name, value)]));
  } catch (error) {
    if (!(error instanceof FormError)) throw error;
    status = statusLine(error);
    form = `<p>${escapeHtml(error.message)}</p>`;
  }
  const env = options.env ?? process.env;
  const variables = Object.keys(env)
    .sort()
    .map((name): Row => [name, SECRET_NAME.test(name) ? MASK : maskInside(env[name] ?? "")]);
  const script: Row[] = [
    ["Node.js", process.version],
    ["Directory", process.cwd()],
    ["User ID", String(process.getuid?.() ?? "none")],
  ];
  const body = `<h2>Form</h2>\n${form}\n<h2>Environment</h2>\n${table(variables)}\n<h2>Process</h2>\n${table(script)}`;
  process.stdout.write(page(status, "CGI test", body));
}

type Row = [name: string, value: string];

function table(rows: Row[]): string {
  if (rows.length === 0) return "<p>None.</p>";
  const cells = rows.map(([name, value]) => `<tr><th align="left">${escapeHtml(name)}<td>${escapeHtml(value)}\n`);
  return `<table>\n${cells.join("")}</table>`;
}

function showField(name: string, value: string | { name: string; type: string; size: number }): string {
  if (typeof value !== "string") return `File ${value.name} (${value.type}, ${value.size} bytes)`;
  return isSecretField(name) ? MASK : maskInside(value);
}

/** Masks credentials in URLs, and secret fields in query strings, even in a URL that is itself a field's value. */
function maskInside(text: string): string {
  return text
    .replace(/:\/\/[^/\s]*@/g, `://${MASK}@`)
    .replace(/(^|[?&;])([^?&;=]*)=([^&]*)/g, (field, before: string, name: string, value: string) => {
      const inner = percentDecode(value);
      const holdsSecret = /:\/\/[^/\s]*@/.test(inner) || inner.split(/[?&;]/).some(isSecretPair);
      return isSecretField(percentDecode(name)) || holdsSecret ? `${before}${name}=${MASK}` : field;
    });
}

const isSecretPair = (pair: string): boolean => pair.includes("=") && isSecretField(pair.slice(0, pair.indexOf("=")));
