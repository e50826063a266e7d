// Certificates and keys from options, files and folders, each with a name for errors.
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { URLError, unreadableFile } from "../../core/errors.ts";
import { certificatesIn } from "./pem.ts";

export interface Source {
  /** How an error names it. */
  name: string;
  content: string | Uint8Array;
}

export function unusable(reason: string, hint: string, cause?: unknown): URLError {
  return new URLError(reason, { code: "TLS_OPTIONS", hint, cause });
}

export async function fromFile(kind: string, path: string, origin = ""): Promise<Source> {
  const name = `the ${kind} file ${path}${origin}`;
  try {
    return { name, content: await readFile(path) };
  } catch (cause) {
    throw unreadableFile(name, cause);
  }
}

export async function fromFolder(folder: string): Promise<Source> {
  const name = `the CA folder ${folder}`;
  const files = await readdir(folder).catch((cause: unknown) => Promise.reject(unreadableFile(name, cause)));
  const found = new Set<string>();
  for (const file of files.sort()) {
    try {
      for (const pem of certificatesIn(await readFile(join(folder, file)))) found.add(pem);
    } catch {
      // Such folders also hold keys, subfolders and dead links.
    }
  }
  return { name, content: [...found].join("") };
}

export async function fromOption(
  option: string,
  content?: string | Uint8Array,
  path?: string,
): Promise<Source | undefined> {
  if (content !== undefined) return { name: `tls.${option}`, content };
  return path === undefined ? undefined : fromFile(option, path);
}

export function certificatesOf({ name, content }: Source): string[] {
  const hint = name.startsWith("tls.") ? `It takes PEM or DER; a path goes in ${name}File.` : "It must be PEM or DER.";
  let found: string[];
  try {
    found = certificatesIn(content);
  } catch (cause) {
    throw unusable(`A certificate in ${name} is damaged`, hint, cause);
  }
  if (found.length === 0) throw unusable(`There is no certificate in ${name}`, hint);
  return found;
}
