// Where the body of a transfer goes.

import { mkdir, stat } from "node:fs/promises";
import { dirname, isAbsolute, join, sep } from "node:path";
import { isDevice } from "../core/devices.ts";
import { missingFlag } from "../core/permissions.ts";
import { textOf } from "../download/disposition.ts";
import { plainName, visibleName } from "../download/names.ts";
import type { URLResponse } from "../message/response.ts";
import { CommandError, EXIT } from "./errors.ts";
import type { Flags, Job } from "./flags/index.ts";
import { cannotWrite, type Sink, standardSink, stdout } from "./output.ts";
import { type IfExists, OutputFile } from "./output-file.ts";
import { splitUrl } from "./url.ts";

/** A sink takes the bytes as they come. A `place`, which is a file or a folder, gets a whole download or nothing. */
export type Destination = { sink: Sink; offset: number } | { place: string; sink?: undefined; offset: 0 };

async function placeFor(output: string | true, { outputDir = ".", createDirs }: Flags): Promise<string> {
  const isAsTyped = output !== true && (isAbsolute(output) || isDevice(output) || outputDir === ".");
  const place = output === true ? outputDir : isAsTyped ? output : join(outputDir, output);
  if (createDirs && !isDevice(place)) {
    const folder = folderOf(place, output);
    await mkdir(folder, { recursive: true }).catch((cause) => Promise.reject(cannotWrite(folder, cause)));
  }
  return place;
}

function folderOf(place: string, output: string | true): string {
  return output === true || place.endsWith("/") || place.endsWith(sep) ? place : dirname(place);
}

async function checkFolder(folder: string): Promise<void> {
  const found = await stat(folder).catch((cause: unknown) => {
    if (missingFlag(cause) !== undefined) throw cannotWrite(folder, cause);
  });
  if (found?.isDirectory()) return;
  const why = found ? "is not a folder" : "does not exist. Add --create-dirs to make it.";
  throw new CommandError(`Cannot save in ${folder}: it ${why}`, EXIT.write);
}

/** The end of the path as it is written, with no escape decoded. */
function remoteName(url: string, { remoteHeaderName }: Flags): string {
  const name = plainName(splitUrl(url)[1]);
  if (name !== undefined || remoteHeaderName) return name ?? "";
  throw new CommandError("The URL has no file name for -O. Use -o FILE.", EXIT.write);
}

function ifExists({ clobber }: Flags, otherwise: IfExists): IfExists {
  return clobber === undefined ? otherwise : clobber ? "replace" : "number";
}

export async function destinationOf(url: string, { output, upload }: Job, flags: Flags): Promise<Destination> {
  const sends = upload !== undefined || (flags.curl && flags.data.length > 0 && !flags.get);
  const continueAt = sends ? undefined : flags.continueAt;
  const given = typeof continueAt === "number" ? continueAt : 0;
  if (output === undefined) return { sink: stdout, offset: given };
  const standard = output === true ? undefined : standardSink(output);
  if (standard && flags.checksum === undefined) return { sink: standard, offset: given };

  const place = await placeFor(output, flags);
  if (flags.checksum !== undefined || (!flags.curl && typeof continueAt !== "number")) {
    if (!isDevice(place)) await checkFolder(folderOf(place, output));
    return { place, offset: 0 };
  }
  const path = output === true ? join(place, remoteName(url, flags)) : place;
  const offset = continueAt === "-" ? ((await stat(path).catch(() => undefined))?.size ?? 0) : given;
  const awaitsName = output === true && flags.remoteHeaderName === true;
  return { sink: new OutputFile(path, offset > 0 ? "append" : ifExists(flags, "replace"), awaitsName), offset };
}

/** Gives the file the name that the first of `responses` to offer one has for -J, less its path and leading dots. */
export function nameByServer(file: OutputFile, responses: URLResponse[], flags: Flags): Promise<void> {
  const lines = responses.flatMap(({ headers }) => headers.getAll("content-disposition"));
  const offers = lines.map((line) => {
    const [, double, single, bare] = /\bfilename=(?:"([^"]*)|'([^']*)|([^;]*))/i.exec(line) ?? [];
    return visibleName(textOf(Buffer.from(double ?? single ?? bare ?? "", "latin1")));
  });
  const name = offers.find(Boolean);
  return file.settle(name ? { folder: flags.outputDir ?? ".", name, ifExists: ifExists(flags, "refuse") } : undefined);
}
