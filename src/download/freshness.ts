// Whether a finished file is still what the server has.
//
// A file is vouched for by the record that `ifChanged` keeps beside it or, without one, by a time that a download has
// given it. Where neither settles the matter, the file is fetched again and the bytes are compared.
import { open, rm, stat, utimes } from "node:fs/promises";
import type { HTTPMessage } from "../message/headers.ts";
import { parseHttpDate } from "../message/http-date.ts";
import { isDateSettled, isStrongTag } from "../message/resuming.ts";
import { beside, type FinishedRecord, type Origin, readFinishedRecord, writeRecord } from "./records.ts";
import type { Target } from "./target.ts";

const COMPARED_AT_ONCE = 1024 * 1024;

/** What is known of the file that is there. */
export interface Copy {
  size: number;
  etag: string | undefined;
  /** The server's `Last-Modified`. */
  lastModified: string | undefined;
  /** Where the file came from, if that was recorded. */
  record: Origin | undefined;
}

const recordPath = (target: Target): string => beside(target.path, ".urlopen-etag");
const modifiedTime = (headers: HTTPMessage): number => parseHttpDate(headers.getAll("last-modified")[0]);
const opaqueTag = (tag: string): string => tag.replace(/^W\//, "");

export async function copyAt(target: Target, source: string): Promise<Copy | undefined> {
  if (target.existing === undefined || target.isStream) return undefined;
  const { size, mtimeMs } = target.existing;
  const record = await readFinishedRecord(recordPath(target));
  if (record?.modified === Math.floor(mtimeMs)) {
    const { etag, lastModified } = record.source === source && record.size === size ? record : ({} as FinishedRecord);
    return { size, etag, lastModified, record };
  }
  // A server's time is in whole seconds. Any other tells when the file was written here, perhaps with an error page or
  // an edit, and a server would take it for the date of a copy that is newer than its own.
  const isServersTime = mtimeMs > 0 && mtimeMs % 1000 === 0;
  const lastModified = isServersTime ? new Date(mtimeMs).toUTCString() : undefined;
  return { size, etag: undefined, lastModified, record: undefined };
}

/** Both are sent where both are known (RFC 9110, section 8.8.4). */
export function conditionsFor({ etag, lastModified }: Copy): [string, string][] {
  const conditions: [string, string][] = [];
  if (etag !== undefined) conditions.push(["If-None-Match", etag]);
  if (lastModified !== undefined) conditions.push(["If-Modified-Since", lastModified]);
  return conditions;
}

/**
 * Whether the validators of a 304, if it has any, are those of the copy. Many servers say "not modified" for any date
 * that is not before theirs, also after a file has been rolled back to an older one.
 */
export function confirms({ etag, lastModified }: Copy, headers: HTTPMessage): boolean {
  const [stated] = headers.getAll("etag");
  if (etag !== undefined && stated !== undefined) return opaqueTag(etag) === opaqueTag(stated);
  const difference = modifiedTime(headers) - parseHttpDate(lastModified);
  return difference === 0 || Number.isNaN(difference);
}

/** Whether the head of a full answer names the version of the copy. With `byTagOnly`, an equal date does not count. */
export function hasSameValidator({ etag, lastModified }: Copy, headers: HTTPMessage, byTagOnly: boolean): boolean {
  if (etag !== undefined) return isStrongTag(etag) && etag === headers.get("etag");
  return !byTagOnly && modifiedTime(headers) === parseHttpDate(lastModified);
}

/** Up to `length` bytes from `position`. A file that cannot be read is equal to nothing. */
async function bytesAt(path: string, position: number, length: number): Promise<Buffer | undefined> {
  const file = await open(path).catch(() => undefined);
  try {
    const result = await file?.read(Buffer.allocUnsafe(length), 0, length, position);
    return result?.buffer.subarray(0, result.bytesRead);
  } finally {
    await file?.close();
  }
}

export async function startsWith(path: string, start: Buffer): Promise<boolean> {
  return (await bytesAt(path, 0, start.length))?.equals(start) ?? false;
}

export async function haveSameBytes(one: string, other: string, signal: AbortSignal | undefined): Promise<boolean> {
  for (let position = 0; ; ) {
    signal?.throwIfAborted();
    const [ours, theirs] = await Promise.all([one, other].map((path) => bytesAt(path, position, COMPARED_AT_ONCE)));
    if (!ours || !theirs?.equals(ours)) return false;
    if (ours.length === 0) return true;
    position += ours.length;
  }
}

/** Gives a file the server's time, where that is known. */
export async function stampTime(path: string, headers: HTTPMessage): Promise<void> {
  const time = modifiedTime(headers);
  if (!Number.isNaN(time)) await utimes(path, new Date(), new Date(time));
}

/** Where a file system keeps only whole seconds, the time of an error page would pass for a server's. */
export async function stampAsUnknown(path: string): Promise<void> {
  if ((await stat(path)).mtimeMs % 1000 === 0) await utimes(path, new Date(), 0);
}

export function forgetOrigin(target: Target): Promise<void> {
  return rm(recordPath(target), { force: true });
}

/** `path` is where the file is now. It has the size and the time that it will have as the target. */
export async function recordFor(
  path: string,
  origin: Origin,
  headers: HTTPMessage,
): Promise<FinishedRecord | undefined> {
  const [etag] = headers.getAll("etag");
  const isDated = !Number.isNaN(modifiedTime(headers));
  if (etag === undefined && !isDated) return undefined;
  // The date goes back as it came, since some servers compare it as text.
  const lastModified = isDated && isDateSettled(headers) !== false ? headers.getAll("last-modified")[0] : undefined;
  const { size, mtimeMs } = await stat(path);
  return { ...origin, etag, lastModified, size, modified: Math.floor(mtimeMs) };
}

export function keepRecord(target: Target, record: FinishedRecord): Promise<void> {
  return writeRecord(recordPath(target), record);
}
