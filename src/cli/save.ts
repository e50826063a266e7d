// -o and -O through `urlretrieve`, which gives a whole file or none.
import { join } from "node:path";
import { DEFAULT_NAME } from "../download/download.ts";
import { nameInUrl } from "../download/names.ts";
import { PartialFile } from "../download/partial.ts";
import { isFolder, namedTarget } from "../download/target.ts";
import { type RetrieveOptions, urlretrieve } from "../download/urlretrieve.ts";
import { HTTPMessage } from "../message/headers.ts";
import { URLResponse } from "../message/response.ts";
import type { OpenerDirector } from "../opener/director.ts";
import type { Request } from "../opener/request.ts";
import type { Flags } from "./flags/index.ts";
import { readableText } from "./print.ts";
import type { Session } from "./session.ts";
import type { Trace } from "./trace.ts";
import { vet } from "./verdict.ts";

const DESCRIBES_BYTES = /^(content-length|content-range|etag|last-modified)$/i;

type Opening = Pick<OpenerDirector, "open">;

/** The body as -i, -I and --text make it. `heads` fills as the responses come. */
function reshaped(opener: Opening, flags: Flags, heads: Uint8Array[], check: Check): Opening {
  async function* content(response: URLResponse): AsyncGenerator<Uint8Array | string> {
    yield* heads;
    yield* flags.text ? [await readableText(response)] : response;
  }
  return {
    async open(url: string | URL | Request, options?: RetrieveOptions): Promise<URLResponse> {
      const response = await opener.open(url, options);
      await check(response);
      // These bytes are not the server's, so they have neither its length nor a way to be resumed.
      const headers = new HTTPMessage([...response.headers].filter(([name]) => !DESCRIBES_BYTES.test(name)));
      return new URLResponse(content(response), { ...response, headers });
    },
  };
}

type Check = (response: URLResponse) => Promise<void>;

/** Gives the name of the file. */
export async function save(
  url: string,
  place: string,
  options: RetrieveOptions,
  session: Session,
  trace: Trace,
): Promise<string> {
  const { flags, opener } = session;
  const heads: Buffer[] = [];
  const keep = async (head: string | Uint8Array): Promise<void> => void heads.push(Buffer.from(head));
  if (flags.include || flags.head) trace.shown = { isTerminal: false, write: keep, close: async () => {} };
  const check: Check = (response) => {
    if (response !== trace.response) trace.responses.push(response);
    return vet(response, session, trace);
  };
  const isReshaped = trace.shown !== undefined || flags.text;
  const { filename } = await urlretrieve(url, place, {
    ...options,
    ...(isReshaped ? { opener: reshaped(opener, flags, heads, check) } : { opener, onResponse: check }),
    useServerName: flags.remoteHeaderName === true,
    overwrite: flags.clobber,
    resume: flags.continueAt === "-" && options.data === undefined,
    checksum: flags.checksum,
  });
  return filename;
}

/** Removes the partial file that a failed download has left for -C -. */
export async function removePartial(url: string, place: string): Promise<void> {
  const isInFolder = await isFolder(place);
  await PartialFile.sweep(isInFolder ? join(place, nameInUrl(url) ?? DEFAULT_NAME) : (await namedTarget(place)).path);
}
