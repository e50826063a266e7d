import type { Progress } from "../message/request-data.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";

async function* report(onProgress: (progress: Progress) => void, source: URLResponse): AsyncGenerator<Buffer> {
  const total = source.headers.contentLength;
  let transferred = 0;
  for await (const chunk of source) {
    transferred += chunk.length;
    onProgress({ direction: "download", transferred, total });
    yield chunk;
  }
}

/** Calls `onProgress` as a body is read. It counts the bytes as sent, so that they add up to `Content-Length`. */
export class ProgressProcessor extends BaseHandler {
  override handlerOrder = 390;

  override anyResponse({ options: { onProgress } }: Request, response: URLResponse): void {
    if (onProgress !== undefined) response.transformBody(report.bind(undefined, onProgress));
  }
}
