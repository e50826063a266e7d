import { AsyncLocalStorage } from "node:async_hooks";
import { buildOpener } from "../client/build-opener.ts";
import { divertFetch } from "../client/urlopen.ts";
import { IncompleteRead, messageOf, systemCode, URLError } from "../core/errors.ts";
import { printable } from "../core/redact.ts";
import { connectTimeoutOf, within } from "../core/watchdog.ts";
import { isAddress } from "../message/endpoint.ts";
import { HTTPMessage, tokensOf } from "../message/headers.ts";
import { reasonFor } from "../message/reasons.ts";
import type { URLResponse } from "../message/response.ts";
import type { OpenerDirector } from "../opener/director.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { HTTPResponse } from "../protocols/http/response.ts";
import { type MockCall, receive } from "./call.ts";

/** The hop that a `FetchHandler` has given to `fetch`, for the case that `fetch` leads back to us. */
const sending = new AsyncLocalStorage<string>();
let plainOpener: OpenerDirector | undefined;

/** These belong to a connection. `fetch` sets its own, and refuses most of them. */
const NOT_PASSED_ON = /^(connection|content-length|expect|keep-alive|proxy-authorization|transfer-encoding|upgrade)$/i;
const DECODED_BY_FETCH = /^((x-)?gzip|deflate|br)$/;

const CODES: Readonly<Record<string, string>> = {
  ECONNREFUSED: "CONNECTION_REFUSED",
  ENOTFOUND: "HOST_NOT_FOUND",
  EAI_AGAIN: "HOST_NOT_FOUND",
  ECONNRESET: "CONNECTION_CLOSED",
  EPIPE: "CONNECTION_CLOSED",
  UND_ERR_SOCKET: "CONNECTION_CLOSED",
  ETIMEDOUT: "TIMEOUT",
};

function failure(error: unknown, url: string): URLError {
  const inner = (error as Error | undefined)?.cause ?? error;
  if (inner instanceof URLError) return inner;
  const code = CODES[systemCode(inner) ?? ""] ?? "CONNECTION_FAILED";
  return new URLError(`fetch failed (${printable(messageOf(inner))})`, { code, step: "response", url, cause: inner });
}

/** `PublicNetworkGuard` judges a name in its `lookup`. A name that does not exist may still have a mock. */
function checkHost({ options, url, fullUrl }: Request): Promise<void> {
  return within(options, { url: fullUrl, step: "dns", timeout: connectTimeoutOf(options) }, (resolve, reject) => {
    if (options.lookup === undefined || isAddress(url.hostname)) resolve();
    else
      options.lookup(url.hostname, { all: true }, (error) =>
        error?.code === "ADDRESS_BLOCKED" ? reject(error) : resolve(),
      );
    return undefined;
  });
}

function requestHeaders({ headers }: MockCall): [string, string][] {
  return [...headers]
    .filter(([name]) => !NOT_PASSED_ON.test(name))
    .map(([name, value]) => [name, /^accept-encoding$/i.test(name) ? value.replace(", zstd", "") : value]);
}

/** `fetch` decodes a body but keeps the headers of the coded one, which would have it decoded again. */
function responseHeaders({ headers: given, body }: Response): HTTPMessage {
  const headers = new HTTPMessage(given);
  const codings = tokensOf(headers.get("Content-Encoding"));
  if (body && codings.length > 0 && codings.every((coding) => DECODED_BY_FETCH.test(coding))) {
    headers.delete("Content-Encoding");
    headers.delete("Content-Length");
  }
  return headers;
}

/** The body, with each silence held to the call's `timeout`. */
function chunksOf(body: ReadableStream<Uint8Array>, { options, fullUrl: url }: Request): AsyncIterable<Uint8Array> {
  const reader = body.getReader();
  let received = 0;
  const iterator: AsyncIterator<Uint8Array> = {
    next: () =>
      within(options, { url, step: "body" }, (resolve, reject) => {
        reader.read().then(
          (result) => {
            received += result.value?.length ?? 0;
            resolve(result as IteratorResult<Uint8Array>);
          },
          (cause: unknown) => reject(new IncompleteRead(received, undefined, { url, cause })),
        );
        return undefined;
      }),
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

/**
 * Sends each HTTP request through `globalThis.fetch`, for mocking tools that patch only that. The other handlers work
 * as ever. Options of the connection, such as `tls` and `proxy`, have no effect.
 *
 * @example
 * installOpener(buildOpener(new FetchHandler()));
 */
export class FetchHandler extends BaseHandler {
  /** It stands for the network, so a cache and a `MockHandler` come first. */
  override handlerOrder = 950;

  constructor() {
    super();
    // Under `urlopen/register`, what a mocking tool lets pass comes to our own `fetch`. It has been through the
    // installed opener's policies already.
    divertFetch(() => {
      if (sending.getStore() === undefined) return undefined;
      plainOpener ??= buildOpener();
      return plainOpener;
    });
  }

  override async defaultOpen(request: Request): Promise<URLResponse | undefined> {
    if (request.type !== "http" && request.type !== "https") return undefined;
    const { fullUrl: url, options } = request;
    const target = new URL(url);
    target.username = target.password = target.hash = "";
    const method = request.getMethod();
    const hop = `${method} ${target}`;
    // The global `fetch` is this very opener's. The handlers that come next open a connection.
    if (sending.getStore() === hop) return undefined;

    await checkHost(request);
    const call = await receive(request);
    const response = await within<Response>(options, { url, step: "response" }, (resolve, reject) => {
      const controller = new AbortController();
      const body = request.data === undefined ? null : call.body;
      const init = {
        method,
        headers: requestHeaders(call),
        body,
        redirect: "manual",
        signal: controller.signal,
      } as const;
      sending
        .run(hop, async () => globalThis.fetch(target.href, init))
        .then((answer) => (answer.type === "error" ? Promise.reject(new Error("a network error")) : answer))
        .then(resolve, (error: unknown) => reject(failure(error, url)));
      return () => controller.abort();
    });
    const { status, statusText, body } = response;
    const init = { status, reason: statusText || reasonFor(status), headers: responseHeaders(response) };
    return new HTTPResponse(body && chunksOf(body, request), init);
  }
}
