// Sorts a call of `urlretrieve` by its target: a named place, a temporary file, or a local file that is not copied.
import { mkdtemp, rmdir } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Request } from "../opener/request.ts";
import { pathOfFileUrl } from "../schemes/file.ts";
import { Checksum } from "./checksum.ts";
import { Download, resultOf } from "./download.ts";
import { writing } from "./errors.ts";
import { suffixOf } from "./names.ts";
import { checkOptions, type Retrieved, type RetrieveOptions } from "./options.ts";
import { Source } from "./source.ts";

function pathOf(filename: string | URL): string {
  if (filename instanceof URL) return fileURLToPath(filename);
  if (typeof filename === "string" && filename !== "" && !filename.includes("\0")) return filename;
  throw new TypeError("The filename must be a path, a file: URL or undefined. Options go in the third argument.");
}

async function inPlace(source: Source, checksum: Checksum | undefined, options: RetrieveOptions): Promise<Retrieved> {
  const { response } = await source.open();
  try {
    await options.onResponse?.(response);
  } finally {
    response.close();
  }
  const path = pathOfFileUrl(new URL(response.url)).toString();
  checksum?.verify(await checksum.startWith(path, options.signal), response.url);
  return resultOf(response, path, true);
}

export async function retrieve(
  url: string | URL | Request,
  filename: string | URL | undefined,
  options: RetrieveOptions,
  temporaryFolders: Set<string>,
): Promise<Retrieved> {
  checkOptions(options);
  const checksum = options.checksum === undefined ? undefined : new Checksum(options.checksum);
  const source = new Source(url, options);
  const download = new Download(source, checksum, options);
  if (filename !== undefined) return download.saveIn(pathOf(filename));
  if (source.isLocal) return inPlace(source, checksum, options);

  const folder = await writing(tmpdir(), mkdtemp(join(tmpdir(), "urlopen-")));
  try {
    return await download.saveIn(join(folder, `download${suffixOf(source.name ?? "")}`));
  } finally {
    // Only now, so that a cleanup cannot take the folder from under the download. An empty one goes at once.
    await rmdir(folder).catch(() => temporaryFolders.add(folder));
  }
}
