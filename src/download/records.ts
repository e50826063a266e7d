// The two small JSON files that downloads keep. docs/downloads.md describes them.
import { createHash } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { cutTo } from "./names.ts";

const FORMAT_VERSION = 1;
const HEADER_VALUE = /^[\x20-\x7e\x80-\xff]+$/;

/** Which version of which file the bytes of a partial download are. */
export interface PartialRecord {
  /** The {@link fingerprint} of the URL, which may hold secrets itself. */
  source: string;
  validator: { name: "etag" | "last-modified"; value: string };
  total?: number | undefined;
  coding?: string | undefined;
}

/** The `ETag` of a finished file, which holds while the file has this size and time. */
export interface TagRecord {
  source: string;
  etag: string;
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

export function writeRecord(path: string, record: PartialRecord | TagRecord): Promise<void> {
  return writeFile(path, `${JSON.stringify({ version: FORMAT_VERSION, ...record }, undefined, 2)}\n`);
}

/** A record that is missing, damaged or of another version proves nothing, and the file is fetched afresh. */
async function readRecord<T>(path: string): Promise<Partial<T> | undefined> {
  try {
    const record = JSON.parse(await readFile(path, "utf8"));
    return record.version === FORMAT_VERSION ? record : undefined;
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

export async function readTagRecord(path: string): Promise<Partial<TagRecord> | undefined> {
  const record = await readRecord<TagRecord>(path);
  return isHeaderValue(record?.etag) ? record : undefined;
}
