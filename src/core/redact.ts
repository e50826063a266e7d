// What may be shown of a URL or a header in a message, in `util.inspect` or in debug output.

export const MASK = "***";
export const INSPECT: unique symbol = Symbol.for("nodejs.util.inspect.custom");

const SECRET_NAME = /auth|cookie|credential|key|passw|pwd|secret|session|signature|token|^(sig|code|jwt|pass)$/i;
const URL_HEADER = /^((content-)?location|referer|uri)$/i;
const LONGEST_SHOWN = 300;

/** Whether a header or a field of this name is taken to hold a secret. */
export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Makes text from outside safe for one line of a terminal or a log. */
export function printable(text: string, longest: number = LONGEST_SHOWN): string {
  const cut = text.length > longest ? `${text.slice(0, longest)}…` : text;
  return cut.replace(/[\0-\x1f\x7f-\x9f]/g, (character) => {
    if (character === "\r") return "\\r";
    return character === "\n" ? "\\n" : `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
  });
}

/** Masks the credentials of a URL, and the values of parameters that are named like secrets. */
export function redactUrl(url: string): string {
  // A URL that did not parse may hold any character in its password, a slash too.
  const credentials = URL.canParse(url) && url.includes("//") ? /^([^/]*\/\/)[^/?#]*@/ : /^([^/]*\/\/|(?=[^/]*:)).*@/s;
  const masked = url
    .replace(credentials, `$1${MASK}@`)
    .replace(/([?&#])([^=?&#]*)=[^&#]*/g, (pair, lead: string, name: string) =>
      SECRET_NAME.test(name) ? `${lead}${name}=${MASK}` : pair,
    );
  return printable(masked);
}

/** The start of a body, up to the value of the first field that is named like a secret. */
export function redactText(text: string, longest: number): string {
  for (const { 0: field, 1: name = "", index } of text.slice(0, longest).matchAll(/([\w-]+)(?:["']?\s*[=:]|>)/g)) {
    if (SECRET_NAME.test(name)) return `${printable(text.slice(0, index + field.length))}${MASK}`;
  }
  return printable(text, longest);
}

export function redactHeader(name: string, value: string): string {
  if (URL_HEADER.test(name)) return redactUrl(value);
  return SECRET_NAME.test(name) && !/authenticate$/i.test(name) ? MASK : value;
}
