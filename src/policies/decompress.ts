import { limitExceeded } from "../core/errors.ts";
import { ACCEPTED_CODINGS, canDecode, decode } from "../message/codings.ts";
import { tokensOf } from "../message/headers.ts";
import { contentCodings, isWhole, spanOf } from "../message/ranges.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { HTTPResponse } from "../protocols/http/response.ts";

const DEFAULT_MAX_CODINGS = 5;

/** A range counts compressed bytes, and some servers hold only those. Just the whole of them can be decoded. */
function isPart(response: URLResponse): boolean {
  return response.status === 206 && !isWhole(spanOf(response));
}

/** Otherwise the body ends when the connection does, which a cut looks just like (RFC 9112, section 6.3). */
function isFramed({ version, headers }: HTTPResponse): boolean {
  // In HTTP/1.0, a body that is said to be chunked may turn out not to be.
  const isChunked = version === 11 && /chunked\s*$/i.test(headers.get("transfer-encoding") ?? "");
  return version >= 20 || headers.contentLength !== undefined || isChunked;
}

/** Asks for compressed bodies and decodes them. A handler ordered before it sees the bytes as sent. */
export class HTTPDecompressionProcessor extends BaseHandler {
  override handlerOrder = 400;

  override httpRequest(request: Request): void {
    // A part of a compressed body cannot be decoded.
    const asSent = request.options.decompress === false || request.hasHeader("Range");
    request.addDefaultHeader("Accept-Encoding", asSent ? "identity" : ACCEPTED_CODINGS);
  }

  override httpsRequest(request: Request): void {
    this.httpRequest(request);
  }

  override anyResponse(request: Request, response: URLResponse): void {
    if (!(response instanceof HTTPResponse) || response.decompressed || request.options.raw) return;
    const { decompress, maxContentCodings: limit = DEFAULT_MAX_CODINGS } = request.options;
    const content = decompress === false ? undefined : response.headers.get("content-encoding");
    const transfer = response.headers.get("transfer-encoding");
    if (content === undefined && (transfer === undefined || transfer === "chunked")) return;

    // Under a coding that we do not know, nothing can be decoded, and the label is most likely a mistake.
    const named = content === undefined ? [] : contentCodings(response.headers);
    const isDecodable = named.every(canDecode) && (decompress === true || !isPart(response));
    const codings = [...(isDecodable ? named : []), ...tokensOf(transfer).filter(canDecode)];
    if (codings.length > limit) throw limitExceeded("The number of codings", "maxContentCodings", limit, response.url);
    const hasSureEnd = isFramed(response) && !isPart(response);
    // Codings are listed in the order in which they were applied.
    for (const coding of codings.reverse()) response.transformBody(decode.bind(undefined, coding, hasSureEnd));
    response.decompressed = codings.length > 0;
  }
}
