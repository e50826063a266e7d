import { InvalidURL } from "../core/errors.ts";
import { parseEndpoint } from "../message/endpoint.ts";
import { URLResponse } from "../message/response.ts";
import { checkSecure } from "../net/line/connect-arguments.ts";
import { argumentIn } from "../net/line/text.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { NNTP } from "../protocols/nntp/client.ts";
import { credentialsOf, methodOf, serverOf, tunnelFor } from "./line-request.ts";

/** The options of {@link NNTPHandler}. */
export interface NNTPHandlerOptions {
  /** `"host"` or `"host:port"`, for a `news:` URL that names none. Default: the variable `NNTPSERVER`. */
  server?: string | undefined;
  /** `"explicit"` demands TLS for `nntp:` and `news:` URLs, by `STARTTLS`. The others speak it from the first byte. Default: `false`. */
  secure?: "explicit" | false | undefined;
  /** Above 0, commands and replies go to standard error, with passwords masked. Default: 0. */
  debugLevel?: number | undefined;
}

/** The commands to send, the last of which gives the body, and the body's media type. */
function planFor({ url: { pathname, search }, fullUrl: url }: Request): [commands: string[], type: string] {
  const path = argumentIn(pathname.replace(/^\//, "") + search, url);
  const [, group, number] = /^([^\s/]*)(?:\/(\d*))?$/.exec(path) ?? [];
  if (/^\S+$/.test(path) && path.includes("@")) return [[`ARTICLE <${path.replace(/^<|>$/g, "")}>`], "message/rfc822"];
  if (group === undefined) throw new InvalidURL("The URL names neither a group nor an article", { url });
  if (number) return [[`GROUP ${group}`, `ARTICLE ${number}`], "message/rfc822"];
  return [[/^$|[*?]/.test(group) ? `LIST ACTIVE ${group || "*"}` : `LISTGROUP ${group}`], "text/plain"];
}

/** Opens `nntp:` and `news:` URLs (RFC 5538), and `nntps:` and `snews:` under TLS. It is no default handler. */
export class NNTPHandler extends BaseHandler {
  readonly #options: NNTPHandlerOptions;

  constructor(options: NNTPHandlerOptions = {}) {
    super();
    this.#options = options;
  }

  async nntpOpen(request: Request): Promise<URLResponse> {
    checkSecure(this.#options.secure, ["explicit"]);
    const method = methodOf(request, ["GET", "HEAD"]);
    const [commands, type] = planFor(request);
    const isTls = request.type === "nntps" || request.type === "snews";
    const server = request.host === "" ? (this.#options.server ?? process.env.NNTPSERVER) : undefined;
    if (request.host === "" && !server) {
      const hint = 'Write news://host/..., or give NNTPHandler a "server".';
      throw new InvalidURL("The URL names no news server", { url: request.fullUrl, hint });
    }
    const defaultPort = isTls ? 563 : 119;
    const { host, port } = server ? parseEndpoint(server, undefined, defaultPort) : serverOf(request, defaultPort);
    const nntp = await NNTP.connect(host, {
      ...request.options,
      // The clock of the call's deadline is already running.
      deadline: undefined,
      proxy: false,
      tunnel: tunnelFor(request),
      secure: isTls ? "implicit" : this.#options.secure,
      debugLevel: this.#options.debugLevel,
      readerMode: true,
      port,
      ...credentialsOf(request),
    });
    try {
      let body: Buffer | undefined;
      for (const command of commands) body = (await nntp.sendCmd(command)).bytes;
      const headers = { "Content-Type": type, "Content-Length": body?.length };
      return new URLResponse(method === "HEAD" ? undefined : body, { url: request.fullUrl, headers });
    } finally {
      await nntp[Symbol.asyncDispose]();
    }
  }

  newsOpen(request: Request): Promise<URLResponse> {
    return this.nntpOpen(request);
  }

  nntpsOpen(request: Request): Promise<URLResponse> {
    return this.nntpOpen(request);
  }

  snewsOpen(request: Request): Promise<URLResponse> {
    return this.nntpOpen(request);
  }
}
