// What the command reads: files named in its flags, standard input, and a password.

import { access, constants, readFile, stat } from "node:fs/promises";
import { isDevice, systemPath } from "../core/devices.ts";
import { readTextFile } from "../message/bytes.ts";
import { fileBody } from "../message/sources/file.ts";
import { hasTrueSize } from "../message/sources/file-stream.ts";
import type { SizedBody } from "../message/sources/parts.ts";
import { CommandError, EXIT, plainCause, warn } from "./errors.ts";

/** Header strings hold one byte to a character. */
export function asBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}

function cannotRead(path: string, cause: unknown): CommandError {
  return new CommandError(`Cannot read ${path}: ${plainCause(cause)}`, EXIT.read);
}

/** For -T, which takes "." for standard input too. */
export function isStandardInput(path: string | undefined): boolean {
  return path === "-" || path === ".";
}

/** The bytes of a file, or of standard input for `-`. */
export async function readBytes(path: string): Promise<Buffer> {
  try {
    return path === "-" ? Buffer.concat(await process.stdin.toArray()) : await readFile(systemPath(path));
  } catch (cause) {
    throw cannotRead(path, cause);
  }
}

/** The flags that decide whether a warning shows. */
interface Verbosity {
  silent?: boolean;
  showError?: boolean;
}

/** The text of the file at `path`, with LF for its line ends. It warns where the encoding had to be guessed. */
export function textOf(bytes: Buffer, path: string, flags: Verbosity, advice = "Save it as UTF-8."): string {
  const { text, flaw } = readTextFile(bytes);
  const name = path === "-" ? "standard input" : path;
  if (text.includes("\0") || flaw?.kind === "broken UTF-16") {
    throw new CommandError(`${name} is not text in UTF-8, UTF-16 or Latin-1. ${advice}`, EXIT.read);
  }
  if (flaw !== undefined) {
    const guessed = flaw.kind === "code page" ? "the file was" : "its stray bytes were";
    const cause = `Line ${flaw.line} of ${name} is not UTF-8, so ${guessed} read as windows-1252 (Latin-1) and converted`;
    // The data may be wrong, which one who asks to see errors will want to know.
    warn(`${cause}. That garbles any other encoding. ${advice}`, { silent: flags.silent === true && !flags.showError });
  }
  return text;
}

export async function readText(path: string, flags: Verbosity): Promise<string> {
  return textOf(await readBytes(path), path, flags);
}

/** A regular file, to be read as it is sent. `undefined` for what has no size to go by, such as a pipe. */
export async function openRegular(path: string): Promise<SizedBody | undefined> {
  if (path === "-" || isDevice(path)) return undefined;
  try {
    await access(path, constants.R_OK);
    const found = await stat(path);
    if (found.isDirectory()) throw new Error("it is a folder");
    return hasTrueSize(found) ? fileBody(path, found) : undefined;
  } catch (cause) {
    throw cannotRead(path, cause);
  }
}

export async function openFile(path: string): Promise<SizedBody | Buffer> {
  return (await openRegular(path)) ?? readBytes(path);
}

/** The file's bytes, if they are PKCS #12: an ASN.1 sequence that opens with version 3. A pipe is left unread. */
export async function readPkcs12(path: string): Promise<Buffer | undefined> {
  try {
    const bytes = (await stat(path)).isFile() ? await readFile(path) : undefined;
    return /^30(80|81..|82.{4}|83.{6})020103/.test(bytes?.toString("hex", 0, 8) ?? "") ? bytes : undefined;
  } catch {
    // It is then read as PEM, which reports the cause.
    return undefined;
  }
}

async function askPassword(user: string): Promise<string> {
  if (!process.stdin.isTTY) {
    throw new CommandError("The user has no password, and there is no terminal to ask on. Give user:password.");
  }
  const { createInterface } = await import("node:readline");
  // With no output, nothing that is typed shows.
  const lines = createInterface({ input: process.stdin, terminal: true });
  process.stderr.write(`Password for ${user}: `);
  lines.on("SIGINT", () => process.kill(process.pid, "SIGINT"));
  const { value } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  process.stderr.write("\n");
  return value ?? "";
}

/** Splits `user:password`, and asks for a password that is left out. */
export async function readCredentials(text: string): Promise<{ user: string; password: string }> {
  const colon = text.indexOf(":");
  if (colon < 0) return { user: text, password: await askPassword(text) };
  return { user: text.slice(0, colon), password: text.slice(colon + 1) };
}
