import { INSPECT, redactUrl } from "../core/redact.ts";
import { within } from "../core/watchdog.ts";
import { BodyReader } from "../message/body-reader.ts";
import { HTTPMessage } from "../message/headers.ts";
import type { Request } from "../opener/request.ts";
import { checkHeader, checkMethod } from "../protocols/http/wire/writer.ts";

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

/** Holds a wait on the test's own code to the call's `timeout`, `deadline` and `signal`, like one on a server. */
export function bounded<T>(request: Request, step: "request" | "response", work: () => T | Promise<T>): Promise<T> {
  return within(request.options, { url: request.fullUrl, step }, (resolve, reject) => {
    Promise.resolve().then(work).then(resolve, reject);
    return undefined;
  });
}

/** Reads the whole of a request, as a server would. */
export async function receive(request: Request): Promise<MockCall> {
  const { data, fullUrl: url } = request;
  // What could not be sent must not pass a test.
  checkMethod(request.getMethod(), url);
  for (const [name, value] of request.headerItems()) checkHeader(name, value, url);
  const upload = new BodyReader(url, data);
  try {
    const body = await bounded(request, "request", () => upload.readWhole(Number.POSITIVE_INFINITY));
    return new MockCall(request, body as Buffer);
  } finally {
    upload.close();
  }
}
