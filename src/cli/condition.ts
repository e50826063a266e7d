// Transfers that depend on a time or an ETag: -z, --etag-compare and --etag-save.

import { appendFile, stat } from "node:fs/promises";
import { systemPath } from "../core/devices.ts";
import { parseHttpDate } from "../message/http-date.ts";
import type { URLResponse } from "../message/response.ts";
import { CommandError, EXIT, plainCause } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { readBytes } from "./input.ts";
import { openSink } from "./output.ts";

/** What -z asks: that the resource be newer than `time`, or else no newer. */
export interface TimeCondition {
  time: number;
  newer: boolean;
}

export class NoEtagFile extends CommandError {}

/** Common zones that `Date.parse` does not know. */
const ZONES: Readonly<Record<string, string>> = {
  WET: "+0000",
  BST: "+0100",
  CET: "+0100",
  MET: "+0100",
  CEST: "+0200",
  MEST: "+0200",
  EET: "+0200",
  JST: "+0900",
};

function parseDate(text: string): number {
  const dated = text
    .replace(/^(\d{4})(\d\d)(\d\d)\b/, "$1-$2-$3")
    .replace(/\b[A-Z]{3,4}$/, (zone) => ZONES[zone] ?? zone);
  // `Date.parse` finds a date in nearly anything, such as "report 2024".
  const month = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*";
  if (!new RegExp(String.raw`^\d{4}-\d\d-\d\d($|[T ])|\b${month}[ -]+\d`, "i").test(dated)) return Number.NaN;
  const hasZone = /(GMT|UTC?|\dZ|[ECMP][SD]T|:\d\d ?[+-]\d\d:?\d\d)/i.test(dated);
  return Date.parse(hasZone ? dated : `${dated.replace(/(\d)T/, "$1 ")} GMT`);
}

/** `undefined` where -z names a file that is not there yet, as on the first run of `-z FILE -o FILE`. */
export async function timeCondition(argument: string | undefined): Promise<TimeCondition | undefined> {
  if (argument === undefined) return undefined;
  const text = argument.replace(/^[-+=]/, "");
  const time = (await stat(text).catch(() => undefined))?.mtimeMs ?? parseDate(text);
  return Number.isNaN(time) ? undefined : { time, newer: !argument.startsWith("-") };
}

/** The time is checked here too, since many servers ignore the condition. */
export function isUnmet({ status, headers }: URLResponse, { time, newer }: TimeCondition, { curl }: Flags): boolean {
  const modified = status === 200 ? parseHttpDate(headers.get("last-modified")) : Number.NaN;
  return status === 304 || (newer ? modified <= time : modified > time || (curl === true && modified === time));
}

/** The value of `If-None-Match`. The file of --etag-save is made first, since it is often the same one. */
export async function storedEtag({ etagCompare, etagSave }: Flags): Promise<string | undefined> {
  if (etagSave !== undefined && etagSave !== "-") {
    await appendFile(systemPath(etagSave), "").catch((cause: unknown) => {
      throw new NoEtagFile(`Cannot write ${etagSave}: ${plainCause(cause)}`, EXIT.read);
    });
  }
  if (etagCompare === undefined) return undefined;
  return (await readBytes(etagCompare)).toString().replace(/[\r\n]/g, "") || '""';
}

/** For a transfer that is whole: the ETag of a broken one would keep it from being fetched again. */
export async function saveEtag({ status, headers }: URLResponse, path: string): Promise<void> {
  const etag = headers.getAll("etag").at(-1);
  if (status >= 400 || (status === 304 && etag === undefined)) return;
  const sink = await openSink(path);
  await sink.write(Buffer.from(etag ? `${etag}\n` : "", "latin1")).finally(sink.close);
}
