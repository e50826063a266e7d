// The body of -F. `FormData` can give neither a type to a field that is no file, nor headers, nor parts within a part.
import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { quoteName } from "../../message/form.ts";
import { typeOfFile } from "../../message/tables/media-types.ts";
import { type Body, bodyOf, type Part } from "../body.ts";
import { CommandError, warn } from "../errors.ts";
import type { Flags } from "../flags/index.ts";
import { openFile, readBytes, readText } from "../input.ts";
import { ENCODERS } from "./encoders.ts";
import { type Item, parseItems, splitField } from "./grammar.ts";

interface Field extends Partial<Item> {
  name: string;
  /** `@` attaches the file that `value` names, and `<` takes its content. */
  mark?: string;
  /** The parts of a multipart. */
  fields?: Field[];
}

/** The only extensions that curl gives a type. */
const CURL_KNOWS = /\.(gif|jpe?g|png|svg|txt|html?|pdf|xml)$/i;
const BAD_ENCODER = 43;

function parseField(name: string, text: string, flags: Flags): Field {
  const mark = /^[@<]/.exec(text)?.[0] ?? "";
  const rest = text.slice(mark.length);
  // Without --curl, a comma may be a part of the file's name.
  const isList = mark === "@" && (flags.curl === true || !existsSync(parseItems(rest, false)[0]?.value ?? ""));
  const items = parseItems(rest, isList);
  if (items.some(({ hasStrayText }) => hasStrayText)) {
    const problem = `The field "${name}" holds a ";" or a quote. Use --form-string, or double quotes around its value.`;
    if (!flags.curl) throw new CommandError(problem);
    warn(problem, flags);
  }
  if (flags.curl && items.some(({ type }) => type !== undefined && !/^[^/ ]+\/[^;, ]/.test(type))) {
    throw new CommandError(`The type of the field "${name}" must be like text/plain`);
  }
  if (items.length > 1) return { name, fields: items.map((item) => ({ ...item, name: "", mark })) };
  const opens = flags.curl ? text.startsWith("(") : /^\((;|$)/.test(text) && flags.form.some(isClosing);
  return { ...items[0], name, mark, ...(opens ? { fields: [] } : {}) };
}

function isClosing({ flag, value }: Flags["form"][number]): boolean {
  return flag === "form" && value === "=)";
}

function parseForm(flags: Flags): Field[] {
  const top: Field[] = [];
  const open = [top];
  for (const piece of flags.form) {
    if (isClosing(piece)) {
      if (open.pop() === top) throw new CommandError('-F "=)" has no multipart to end');
      continue;
    }
    const [name, text] = splitField(piece.value);
    const field = piece.flag === "form" ? parseField(name, text, flags) : { name, value: text };
    open.at(-1)?.push(field);
    if (field.fields?.length === 0) open.push(field.fields);
  }
  return top;
}

async function ownHeaders(lines: string[], flags: Flags): Promise<string[]> {
  const all: string[] = [];
  for (const line of lines) {
    if (!/^[@<]/.test(line)) all.push(line);
    else {
      const text = (await readText(line.slice(1).trim(), flags)).replace(/^#.*\n?/gm, "").replace(/\n(?=[ \t])/g, "");
      all.push(...text.split("\n").flatMap((each) => each.trimEnd() || []));
    }
  }
  return all;
}

async function guessType({ mark, value = "" }: Field, filename: string | undefined, flags: Flags): Promise<string> {
  const typeOf = async (name = ""): Promise<string | undefined> => {
    if (!flags.curl) return typeOfFile(name);
    return /\.xml$/i.test(name) ? "application/xml" : CURL_KNOWS.test(name) ? typeOfFile(name) : undefined;
  };
  const isFile = mark === "@" && !(flags.curl && value === "-");
  return (await typeOf(filename)) ?? (isFile ? ((await typeOf(value)) ?? "application/octet-stream") : "");
}

async function contentOf({ name, mark, value = "", encoder }: Field): Promise<Part> {
  if (encoder !== undefined && !ENCODERS.has(encoder.toLowerCase())) {
    throw new CommandError(`The encoder of "${name}" must be one of ${[...ENCODERS.keys()].join(", ")}`, BAD_ENCODER);
  }
  const encode = ENCODERS.get(encoder?.toLowerCase() ?? "");
  if (encode === undefined) return mark ? openFile(value) : value;
  return encode(mark ? await readBytes(value) : Buffer.from(value));
}

function dispositionOf(name: string, filename: string | undefined, isInForm: boolean, flags: Flags): string {
  const quote = (text: string): string => (flags.formEscape ? `"${text.replace(/["\\]/g, "\\$&")}"` : quoteName(text));
  const names = `${name ? `; name=${quote(name)}` : ""}${filename === undefined ? "" : `; filename=${quote(filename)}`}`;
  return isInForm ? `form-data${names}` : names && `attachment${names}`;
}

async function layOutField(field: Field, isInForm: boolean, flags: Flags): Promise<Part[]> {
  const { name, mark, value = "", encoder, fields } = field;
  const given = mark === "<" && flags.curl ? undefined : field.filename;
  const filename = given ?? (mark === "@" ? basename(value) : undefined);
  const own = await ownHeaders(field.headers ?? [], flags);
  const typeLine = own.find((line) => /^content-type:/i.test(line));
  const stated = field.type ?? typeLine?.replace(/^[^:]*:\s*/, "");
  const inner = fields && (await layOut(fields, stated ?? "multipart/mixed", flags));
  const made = {
    "Content-Disposition": dispositionOf(name, filename, isInForm, flags),
    "Content-Type": inner?.type ?? stated ?? (await guessType(field, filename, flags)),
    "Content-Transfer-Encoding": encoder?.toLowerCase(),
  };
  const others = own.filter((line) => line !== typeLine);
  const isReplaced = (header: string): boolean => others.some((line) => new RegExp(`^${header}:`, "i").test(line));
  const lines = Object.entries(made).flatMap(([header, text]) =>
    text && !isReplaced(header) ? `${header}: ${text}` : [],
  );
  lines.push(...others);
  if (lines.some((line) => /^$|[\r\n]/.test(line))) {
    throw new CommandError(`The type and each header of the field "${name}" must be one line`);
  }
  return [...lines.map((line) => `${line}\r\n`), "\r\n", ...(inner?.parts ?? [await contentOf(field)]), "\r\n"];
}

async function layOut(
  fields: Field[],
  type: string,
  flags: Flags,
  isForm = /^multipart\/form-data\b/i.test(type),
): Promise<{ parts: Part[]; type: string }> {
  const boundary = `urlopen-${randomUUID()}`;
  const parts: Part[] = [];
  for (const field of fields) parts.push(`--${boundary}\r\n`, ...(await layOutField(field, isForm, flags)));
  return { parts: [...parts, `--${boundary}--\r\n`], type: `${type}; boundary=${boundary}` };
}

/** `givenType` is the user's own `Content-Type`, which cannot know the boundary. */
export async function formBody(flags: Flags, givenType: string | null | undefined): Promise<Body> {
  const given = givenType?.replace(/;\s*boundary=[^;]*/i, "") || "multipart/form-data";
  const { parts, type } = await layOut(parseForm(flags), given, flags, flags.curl ? undefined : true);
  return bodyOf(parts, type);
}
