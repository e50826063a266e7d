// The two small JSON files that downloads keep. docs/downloads.md describes them.
import { createHash } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Version } from "../message/resuming.ts";
import { cutTo } from "./names.ts";

const FORMAT_VERSION = 2;
const HEADER_VALUE = /^[\x20-\x7e\x80-\xff]+$/;

/** Which resource stored bytes came from. URLs and headers may hold secrets, so only fingerprints of them are kept. */
export interface Origin {
  /** The {@link fingerprint} of the URL that the caller gave. */
  source: string;
  /** The identity of the resource that answered. Version 1 lacks it. */
  resource?: string | undefined;
  /** The names in the response's `Vary`. */
  vary?: string[] | undefined;
}

/** Which version of which resource the bytes of a partial download are. */
export type PartialRecord = Origin & Version;

/** The validators of a finished file. They hold while the file has this size and time. */
export interface FinishedRecord extends Origin {
  etag?: string | undefined;
  lastModified?: string | undefined;
  size: number;
  modified: number;
}

export function fingerprint(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

/** The path of something that is kept beside a file, with a name that the file system takes. */
export function beside(path: string, suffix: string): string {
  const name = basename(path);
  const stem = Buffer.byteLength(name) > 220 ? `${cutTo(name, 200)}-${fingerprint(name).slice(0, 16)}` : name;
  return join(dirname(path), stem + suffix);
}

export function writeRecord(path: string, record: PartialRecord | FinishedRecord): Promise<void> {
  return writeFile(path, `${JSON.stringify({ version: FORMAT_VERSION, ...record }, undefined, 2)}\n`);
}

/** A record that is missing, damaged or of a later version proves nothing, and the file is fetched afresh. */
async function readRecord<T>(path: string): Promise<Partial<T> | undefined> {
  try {
    const record = JSON.parse(await readFile(path, "utf8"));
    const { version, resource, vary } = record;
    const hasOrigin = typeof resource === "string" && Array.isArray(vary) && vary.every(isHeaderValue);
    if (version === 1) return { ...record, resource: undefined, vary: undefined };
    return version === FORMAT_VERSION && hasOrigin ? record : undefined;
  } catch {
    return undefined;
  }
}

function isHeaderValue(value: unknown): boolean {
  return typeof value === "string" && HEADER_VALUE.test(value);
}

export async function readPartialRecord(path: string): Promise<PartialRecord | undefined> {
  const record = await readRecord<PartialRecord>(path);
  const { name, value } = record?.validator ?? {};
  const hasTotal = record?.total === undefined || Number.isSafeInteger(record.total);
  const isSound = (name === "etag" || name === "last-modified") && isHeaderValue(value) && hasTotal;
  return isSound ? (record as PartialRecord) : undefined;
}

export async function readFinishedRecord(path: string): Promise<FinishedRecord | undefined> {
  const record = await readRecord<FinishedRecord>(path);
  const isSound = [record?.etag, record?.lastModified].every((value) => value === undefined || isHeaderValue(value));
  return isSound ? (record as FinishedRecord | undefined) : undefined;
}
