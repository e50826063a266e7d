// -r and -C for the schemes that answer a range with the whole.

import { parseRange } from "../message/ranges.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { CommandError, EXIT } from "./errors.ts";
import { httpVersionOf } from "./trace.ts";

export async function* slice(start: number, end: number, source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let at = 0;
  for await (const chunk of source) {
    if (at + chunk.length > start) yield chunk.subarray(Math.max(0, start - at), end - at);
    at += chunk.length;
    if (at >= end) return;
  }
}

export class RangeCutter extends BaseHandler {
  /** Ahead of the count of progress. */
  override handlerOrder = 380;
  readonly #curl: boolean;

  constructor(curl: boolean) {
    super();
    this.#curl = curl;
  }

  override anyResponse(request: Request, response: URLResponse): void {
    // A proxy's answer is judged as that of any HTTP server.
    if (httpVersionOf(response) !== undefined && this.#curl) return;
    if (request.type.startsWith("http") || response.status !== 200 || request.getMethod() !== "GET") return;
    // A download with a record of its own knows what to do with any answer to its range.
    if (!request.hasHeader("Range") || request.hasHeader("If-Range")) return;
    const size = response.headers.contentLength;
    const { start = Number.NaN, end = Number.POSITIVE_INFINITY } = parseRange(request.getHeader("Range"), size) ?? {};
    if (!(start <= end)) {
      throw new CommandError(
        `On ${request.type}:, -r and -C must name one range within the file, such as 0-499`,
        EXIT.offset,
      );
    }
    if (size !== undefined) response.headers.set("Content-Length", String(end - start));
    response.transformBody(slice.bind(undefined, start, end));
  }
}
