// The body of a request, from -d and its family, and from -F.
import { randomUUID } from "node:crypto";
import { basename } from "node:path";
import type { RequestData } from "../message/request-data.ts";
import { typeOfFile } from "../schemes/file.ts";
import { CommandError, warn } from "./errors.ts";
import type { Flags, Piece } from "./flags.ts";
import { openFile, readBytes, readText } from "./input.ts";

type Part = string | Buffer | Blob;

/** A body that can be sent many times. */
export interface Body {
  data: RequestData;
  length: number;
  type: string;
}

function bodyOf(parts: Part[], type: string): Body {
  const pieces = parts.map((part) => (typeof part === "string" ? Buffer.from(part) : part));
  const length = pieces.reduce((sum, piece) => sum + (Buffer.isBuffer(piece) ? piece.length : piece.size), 0);
  async function* stream(): AsyncGenerator<Uint8Array> {
    for (const piece of pieces) yield* Buffer.isBuffer(piece) ? [piece] : piece.stream();
  }
  return { data: pieces.every(Buffer.isBuffer) ? Buffer.concat(pieces) : stream, length, type };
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

async function dataPart({ flag, value }: Piece, flags: Flags): Promise<Part> {
  if (flag === "data-urlencode") return urlencoded(value);
  if (flag === "data-raw" || !value.startsWith("@")) return value;
  const path = value.slice(1);
  if (flag === "data-binary") return openFile(path);
  const text = await readText(path);
  if (flag === "json") return text;
  // They mean nothing in JSON or XML, but in a form they become part of a value.
  const spaced = /^\s*[[{<]/.test(text) ? -1 : text.split("\n").findIndex((line) => /[ \t]$/.test(line));
  if (spaced >= 0) warn(`Line ${spaced + 1} of ${path} ends in a space, which is sent as part of the data`, flags);
  return text.replaceAll("\n", "");
}

async function dataParts(flags: Flags): Promise<Part[]> {
  const parts: Part[] = [];
  for (const piece of flags.data) {
    if (piece.flag !== "json" && parts.some((part) => part !== "")) parts.push("&");
    parts.push(await dataPart(piece, flags));
  }
  return parts;
}

export async function dataBody(flags: Flags): Promise<Body> {
  const isJson = flags.data.some(({ flag }) => flag === "json");
  return bodyOf(await dataParts(flags), isJson ? "application/json" : "application/x-www-form-urlencoded");
}

export async function dataQuery(flags: Flags): Promise<string> {
  const parts = await dataParts(flags);
  return (await Promise.all(parts.map((part) => (part instanceof Blob ? part.text() : part.toString())))).join("");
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

function quote(name: string): string {
  return `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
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
    `Content-Disposition: form-data; name=${quote(name)}${filename === undefined ? "" : `; filename=${quote(filename)}`}`,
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
