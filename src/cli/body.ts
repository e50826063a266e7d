// The body of a request, from -d and its family, and from -F.
import { randomUUID } from "node:crypto";
import { basename } from "node:path";
import { markedEncoding, unmarkedUtf16 } from "../message/bytes.ts";
import { quoteName } from "../message/form.ts";
import type { RequestData } from "../message/request-data.ts";
import { isSized, joinParts, type SizedBody, sizeOfPart } from "../message/sources/parts.ts";
import { typeOfFile } from "../schemes/file.ts";
import { CommandError, warn } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import type { Piece } from "./flags/table.ts";
import { openFile, readBytes, textOf } from "./input.ts";

type Part = string | Buffer | SizedBody;

/** A body that can be sent many times. */
export interface Body {
  data: RequestData;
  length: number;
  type: string;
}

const ENCODING_ADVICE = "Save it as UTF-8, name its charset in Content-Type, or send its bytes with --data-binary.";

function bodyOf(parts: Part[], type: string): Body {
  const pieces = parts.map((part) => (typeof part === "string" ? Buffer.from(part) : part));
  const data = pieces.every(Buffer.isBuffer) ? Buffer.concat(pieces) : joinParts(pieces);
  return { data, length: sizeOfPart(data), type };
}

function percentEncode(bytes: Buffer): string {
  return bytes
    .toString("latin1")
    .replace(/[^\w.~-]/g, (byte) =>
      byte === " " ? "+" : `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`,
    );
}

async function urlencoded(value: string): Promise<string> {
  const at = value.includes("=") ? value.indexOf("=") : value.indexOf("@");
  const rest = value.slice(at + 1);
  const encoded = percentEncode(value[at] === "@" ? await readBytes(rest) : Buffer.from(rest));
  return at > 0 ? `${value.slice(0, at)}=${encoded}` : encoded;
}

/** The bytes of a file whose charset the user has named. `undefined` if they must be converted to fit that name. */
function asLabelled(bytes: Buffer, charset: string, keepsLines: boolean): Buffer | undefined {
  if (/^utf-?8$/i.test(charset) && (markedEncoding(bytes) ?? unmarkedUtf16(bytes)) !== undefined) return undefined;
  // In these, the byte of a line end may be a part of another character.
  if (keepsLines || /^(utf-?(16|32)|ucs|unicode)/i.test(charset)) return bytes;
  return Buffer.from(bytes.toString("latin1").replace(/[\r\n]/g, ""), "latin1");
}

/** The file of `--json @file`, or that of `-d @file`, which loses its line ends as in curl. */
async function textPart(path: string, isJson: boolean, flags: Flags, charset: string | undefined): Promise<Part> {
  const bytes = await readBytes(path);
  const labelled = charset === undefined ? undefined : asLabelled(bytes, charset, isJson);
  const text = labelled === undefined ? textOf(bytes, path, flags, ENCODING_ADVICE) : bytes.toString("latin1");
  if (isJson) return labelled ?? text;
  // Spaces at the end of a line mean nothing in JSON or XML, but in a form they become part of a value.
  const spaced = /^\s*[[{<]/.test(text) ? -1 : text.split(/\r?\n/).findIndex((line) => /[ \t]$/.test(line));
  if (spaced >= 0) warn(`Line ${spaced + 1} of ${path} ends in a space, which is sent as part of the data`, flags);
  return labelled ?? text.replaceAll("\n", "");
}

async function dataPart({ flag, value }: Piece, flags: Flags, charset: string | undefined): Promise<Part> {
  if (flag === "data-urlencode") return urlencoded(value);
  if (flag === "data-raw" || !value.startsWith("@")) return value;
  const path = value.slice(1);
  if (flag !== "data-binary") return textPart(path, flag === "json", flags, charset);
  return flags.get ? readBytes(path) : openFile(path);
}

async function dataParts(flags: Flags, givenType?: string | null): Promise<Part[]> {
  const charset = /;\s*charset\s*=\s*"?([^\s";]+)/i.exec(givenType ?? "")?.[1];
  const parts: Part[] = [];
  for (const piece of flags.data) {
    if (piece.flag !== "json" && parts.some((part) => isSized(part) || part.length > 0)) parts.push("&");
    parts.push(await dataPart(piece, flags, charset));
  }
  return parts;
}

/** `givenType` is the user's own `Content-Type`. */
export async function dataBody(flags: Flags, givenType?: string | null): Promise<Body> {
  const isJson = flags.data.some(({ flag }) => flag === "json");
  return bodyOf(await dataParts(flags, givenType), isJson ? "application/json" : "application/x-www-form-urlencoded");
}

/** The data as the query of `-G`. A file's bytes beyond ASCII are escaped one by one, so that no encoding is assumed. */
export async function dataQuery(flags: Flags): Promise<string> {
  const escaped = (bytes: Buffer): string =>
    bytes.toString("latin1").replace(/[\x80-\xff]/g, (byte) => percentEncode(Buffer.from(byte, "latin1")));
  return (await dataParts(flags)).map((part) => (Buffer.isBuffer(part) ? escaped(part) : part)).join("");
}

const WORD = /(?:"((?:\\.|[^"\\])*)"\s*(?=;|$)|([^;]*))(?:;\s*|$)/sy;
const SETTING = /(type|filename|headers)=/iy;

/** Splits `value;type=text/plain;filename="a;b"`. Where curl would drop what follows a `;`, this refuses. */
function splitField(name: string, text: string): { value: string; settings: [string, string][] } {
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  const word = (): string => {
    const [, quoted, bare = ""] = take(WORD) ?? [];
    return quoted?.replace(/\\(["\\])/g, "$1") ?? bare.trim();
  };
  const value = word();
  const settings: [string, string][] = [];
  while (at < text.length) {
    const setting = take(SETTING)?.[1]?.toLowerCase();
    const last = settings.at(-1);
    if (setting !== undefined) settings.push([setting, word()]);
    else if (last?.[0] === "type") last[1] += `;${text[at - 1] === " " ? " " : ""}${word()}`;
    else
      throw new CommandError(`The field "${name}" holds a ";". Use --form-string, or double quotes around its value.`);
  }
  return { value, settings };
}

async function formPart({ flag, value: field }: Piece): Promise<Part[]> {
  const equals = field.indexOf("=");
  if (equals < 0) throw new CommandError("-F takes name=value, name=@file or name=<file");
  const name = field.slice(0, equals);
  const text = field.slice(equals + 1);
  const mark = flag === "form" ? (/^[@<]/.exec(text)?.[0] ?? "") : "";
  const { value, settings } =
    flag === "form" ? splitField(name, text.slice(mark.length)) : { value: text, settings: [] };
  const given = new Map(settings);
  const filename = given.get("filename") ?? (mark === "@" ? basename(value) : undefined);
  const stated = given.get("type") ?? (await typeOfFile(filename ?? ""));
  const type = stated ?? (mark === "@" ? ((await typeOfFile(value)) ?? "application/octet-stream") : "");
  const lines = [
    `Content-Disposition: form-data; name=${quoteName(name)}${filename === undefined ? "" : `; filename=${quoteName(filename)}`}`,
    ...(type ? [`Content-Type: ${type}`] : []),
    ...settings.filter(([setting]) => setting === "headers").map(([, line]) => line),
  ];
  if (lines.some((line) => /^$|[\r\n]/.test(line))) {
    throw new CommandError(`The type and each header of the field "${name}" must be one line`);
  }
  return [`${lines.join("\r\n")}\r\n\r\n`, mark ? await openFile(value) : value, "\r\n"];
}

/** `FormData` cannot give a type to a field that is no file, or headers to any, so the parts are laid out here. */
export async function formBody(pieces: Piece[], type = "multipart/form-data"): Promise<Body> {
  const boundary = `urlopen-${randomUUID()}`;
  const parts: Part[] = [];
  for (const piece of pieces) parts.push(`--${boundary}\r\n`, ...(await formPart(piece)));
  return bodyOf([...parts, `--${boundary}--\r\n`], `${type}; boundary=${boundary}`);
}
