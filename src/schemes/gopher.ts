import { typeOfFile } from "../message/tables/media-types.ts";
import { argumentIn } from "../net/line/text.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { ask, GopherResponse } from "../protocols/gopher/client.ts";
import { withoutDots } from "../protocols/gopher/parse.ts";
import { methodOf, serverOf, tunnelFor } from "./line-request.ts";

const TEXT_TYPES = new Set(["0", "1", "7"]);
const MEDIA_TYPES: Readonly<Record<string, string>> = { h: "text/html", g: "image/gif" };

/**
 * Opens `gopher:` URLs (RFC 4266), and answers with a {@link GopherResponse}. It is no default handler, because such a
 * URL can send chosen bytes to any port.
 */
export class GopherHandler extends BaseHandler {
  /** @internal Gives text as it came, with its closing dot, as curl does. */
  keepsDots = false;

  async gopherOpen(request: Request): Promise<GopherResponse> {
    const { fullUrl: url, options } = request;
    const method = methodOf(request, ["GET", "HEAD"]);
    const path = argumentIn(request.url.pathname.slice(1) + request.url.search, url);
    const [type, line] = [path[0] ?? "1", path.slice(1)];
    const isText = TEXT_TYPES.has(type);
    const mediaType = isText ? "text/plain" : (MEDIA_TYPES[type] ?? (await typeOfFile(line)));
    const queue = await ask(line, serverOf(request, 70), options, { url, tunnel: tunnelFor(request), secure: false });
    const init = { url, headers: { "Content-Type": mediaType ?? "application/octet-stream" } };
    if (method === "HEAD") {
      queue.interrupt(undefined);
      return new GopherResponse(undefined, init);
    }
    const response = new GopherResponse(queue, init);
    if (isText && !this.keepsDots) response.transformBody(withoutDots);
    return response;
  }
}
