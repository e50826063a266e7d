// -o and -O, through `urlretrieve`.
import { mkdir, stat } from "node:fs/promises";
import { dirname, isAbsolute, join } from "node:path";
import { type RetrieveOptions, urlretrieve } from "../download/urlretrieve.ts";
import { HTTPMessage } from "../message/headers.ts";
import type { URLResponse } from "../message/response.ts";
import type { OpenerDirector } from "../opener/director.ts";
import type { Request } from "../opener/request.ts";
import { CommandError, EXIT } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { cannotWrite } from "./output.ts";
import { readableText } from "./print.ts";

const DESCRIBES_BYTES = /^(content-length|content-range|etag|last-modified)$/i;

type Opening = Pick<OpenerDirector, "open">;

/** The body as -i, -I and --text make it. `heads` fills as the responses come. */
export function reshaped(opener: Opening, flags: Flags, heads: Uint8Array[]): Opening {
  async function* content(response: URLResponse): AsyncGenerator<Uint8Array | string> {
    yield* heads;
    yield* flags.text ? [await readableText(response)] : response;
  }
  return {
    async open(url: string | URL | Request, options?: RetrieveOptions): Promise<URLResponse> {
      const response = await opener.open(url, options);
      // These bytes are not the server's, so they have neither its length nor a way to be resumed.
      response.headers = new HTTPMessage([...response.headers].filter(([name]) => !DESCRIBES_BYTES.test(name)));
      response.transformBody(content);
      return response;
    },
  };
}

async function placeFor(output: string | true, { outputDir = ".", createDirs }: Flags): Promise<string> {
  const place = output === true ? outputDir : isAbsolute(output) ? output : join(outputDir, output);
  const folder = output === true || place.endsWith("/") ? place : dirname(place);
  if (createDirs) await mkdir(folder, { recursive: true }).catch((cause) => Promise.reject(cannotWrite(folder, cause)));
  const found = await stat(folder).catch(() => undefined);
  if (found?.isDirectory()) return place;
  const why = found ? "is not a folder" : "does not exist. Add --create-dirs to make it.";
  throw new CommandError(`Cannot save in ${folder}: it ${why}`, EXIT.write);
}

/** Gives the name of the file. */
export async function save(
  url: string,
  output: string | true,
  flags: Flags,
  options: RetrieveOptions,
): Promise<string> {
  const useServerName = flags.remoteHeaderName === true;
  const { filename } = await urlretrieve(url, await placeFor(output, flags), {
    ...options,
    useServerName,
    overwrite: flags.clobber,
    resume: flags.continueAt !== undefined,
    checksum: flags.checksum,
  });
  return filename;
}
