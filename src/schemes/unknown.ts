import { InvalidURL, URLError } from "../core/errors.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";

const NNTP_HINT = 'Add its handler: buildOpener(NNTPHandler), with NNTPHandler from "urlopen/nntp".';
const HINTS = new Map([
  ["gopher", 'Add its handler: buildOpener(GopherHandler), with GopherHandler from "urlopen/gopher".'],
  ["nntp", NNTP_HINT],
  ["news", NNTP_HINT],
]);

/** Refuses each URL that no other handler has opened. */
export class UnknownHandler extends BaseHandler {
  override handlerOrder = 1000;

  override unknownOpen({ type, fullUrl: url }: Request): never {
    // "localhost:8080/a" and "C:\a" parse as URLs with a scheme.
    if (/^[^:]+:\d+([/?#]|$)/.test(url)) {
      throw new InvalidURL("The URL has no scheme", { url, hint: "Put one in front, such as http://." });
    }
    const hint = type.length === 1 ? "For a local file, use a file: URL." : HINTS.get(type);
    throw new URLError(`No handler opens the scheme "${type}"`, { code: "UNKNOWN_SCHEME", url, hint });
  }
}
