// Whether a finished file is still what the server has. Its time of change stands for the server's `Last-Modified`.
import { rm, stat, utimes } from "node:fs/promises";
import type { HTTPMessage } from "../message/headers.ts";
import type { URLResponse } from "../message/response.ts";
import { beside, readTagRecord, writeRecord } from "./records.ts";
import type { Target } from "./target.ts";
import { isDecoded } from "./transfer.ts";

/** What is known of the file that is there. */
export interface Copy {
  size: number;
  /** In whole seconds, as servers give it. */
  modified: Date;
  etag: string | undefined;
}

const tagPath = (target: Target): string => beside(target.path, ".urlopen-etag");
const lastModified = (headers: HTTPMessage): number => Date.parse(headers.get("last-modified") ?? "");

export async function copyAt(target: Target, source: string): Promise<Copy | undefined> {
  if (target.existing === undefined || target.isStream) return undefined;
  const { size, mtimeMs } = target.existing;
  const tag = await readTagRecord(tagPath(target));
  const holds = tag?.source === source && tag.size === size && tag.modified === Math.floor(mtimeMs);
  return { size, modified: new Date(Math.floor(mtimeMs / 1000) * 1000), etag: holds ? tag.etag : undefined };
}

export function conditionFor({ etag, modified }: Copy): [string, string] {
  return etag === undefined ? ["If-Modified-Since", modified.toUTCString()] : ["If-None-Match", etag];
}

/**
 * Judges by the head of a full answer, for servers and schemes that know no conditions. With `exactly`, the copy must
 * carry the server's own time; otherwise a later one will do.
 */
export function isCurrent(copy: Copy, response: URLResponse, exactly: boolean): boolean {
  const { status, headers } = response;
  if (status !== 200) return false;
  if (copy.etag !== undefined) return copy.etag === headers.get("etag");
  const size = isDecoded(response) ? undefined : headers.contentLength;
  const lead = copy.modified.getTime() - lastModified(headers);
  return exactly ? lead === 0 && size === copy.size : lead >= 0 && (size ?? copy.size) === copy.size;
}

/** Gives a file the server's time, where that is known. */
export async function stampTime(path: string, headers: HTTPMessage): Promise<void> {
  const time = lastModified(headers);
  if (!Number.isNaN(time)) await utimes(path, new Date(), new Date(time));
}

/** A tag takes a file of its own, so it is kept only where the server gives no time. */
export async function keepTag(target: Target, source: string, headers: HTTPMessage): Promise<void> {
  const etag = headers.get("etag");
  await rm(tagPath(target), { force: true });
  if (etag === undefined || !Number.isNaN(lastModified(headers))) return;
  const { size, mtimeMs } = await stat(target.path);
  await writeRecord(tagPath(target), { source, etag, size, modified: Math.floor(mtimeMs) });
}
