// The body of a request, from -d and its family.
import { markedEncoding, unmarkedUtf16 } from "../message/bytes.ts";
import type { RequestData } from "../message/request-data.ts";
import { isSized, joinParts, type SizedBody, sizeOfPart } from "../message/sources/parts.ts";
import { warn } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import type { Piece } from "./flags/table.ts";
import { openFile, readBytes, textOf } from "./input.ts";

export type Part = string | Buffer | SizedBody;

/** A body that can be sent many times. */
export interface Body {
  data: RequestData;
  length: number;
  type: string;
}

const ENCODING_ADVICE = "Save it as UTF-8, name its charset in Content-Type, or send its bytes with --data-binary.";

export function bodyOf(parts: Part[], type: string): Body {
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

function withoutLineEnds(bytes: Buffer): Buffer {
  return Buffer.from(bytes.toString("latin1").replace(/[\r\n]/g, ""), "latin1");
}

/** The bytes of a file whose charset the user has named. `undefined` if they must be converted to fit that name. */
function asLabelled(bytes: Buffer, charset: string, keepsLines: boolean): Buffer | undefined {
  if (/^utf-?8$/i.test(charset) && (markedEncoding(bytes) ?? unmarkedUtf16(bytes)) !== undefined) return undefined;
  // In these, the byte of a line end may be a part of another character.
  if (keepsLines || /^(utf-?(16|32)|ucs|unicode)/i.test(charset)) return bytes;
  return withoutLineEnds(bytes);
}

/** The file of `--json @file`, or that of `-d @file`, which loses its line ends as in curl. */
async function textPart(path: string, isJson: boolean, flags: Flags, charset: string | undefined): Promise<Part> {
  const bytes = await readBytes(path);
  if (flags.curl) return isJson ? bytes : withoutLineEnds(bytes);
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

/** The query of -G and --url-query. A file's bytes beyond ASCII are escaped one by one, so that no encoding is assumed. */
export async function queryOf(flags: Flags): Promise<string | undefined> {
  const escaped = (bytes: Buffer): string =>
    bytes.toString("latin1").replace(/[\x80-\xff]/g, (byte) => percentEncode(Buffer.from(byte, "latin1")));
  const data = flags.get ? await dataParts(flags) : [];
  const fields = [data.map((part) => (Buffer.isBuffer(part) ? escaped(part) : part)).join("")];
  for (const text of flags.urlQuery ?? []) fields.push(text.startsWith("+") ? text.slice(1) : await urlencoded(text));
  return fields.filter(Boolean).join("&") || undefined;
}
