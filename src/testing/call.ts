import { INSPECT, redactUrl } from "../core/redact.ts";
import { HTTPMessage } from "../message/headers.ts";
import type { Request } from "../opener/request.ts";

/** A request that reached a `MockHandler`, with its whole body. */
export class MockCall {
  readonly method: string;
  /** Without its fragment, which no server sees. */
  readonly url: string;
  /** As the other handlers left them. Those of the wire, such as `Host`, are not among them. */
  readonly headers: HTTPMessage;
  readonly body: Buffer;

  /** @internal */
  constructor(request: Request, body: Buffer) {
    this.method = request.getMethod();
    this.url = request.fullUrl.replace(/#.*/s, "");
    this.headers = new HTTPMessage(request.headerItems());
    this.body = body;
  }

  /** The body as UTF-8. */
  text(): string {
    return this.body.toString();
  }

  /** The body, parsed as JSON. */
  json<T = unknown>(): T {
    return JSON.parse(this.text());
  }

  /** The method, the URL and the headers, with secrets masked, for logs. */
  toJSON(): object {
    return { method: this.method, url: redactUrl(this.url), headers: this.headers.toJSON() };
  }

  /** @internal */
  [INSPECT](): object {
    return this.toJSON();
  }
}
