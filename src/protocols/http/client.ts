// The step-by-step client: one connection, no pool, and no policy.
import { PassThrough } from "node:stream";
import { URLError } from "../../core/errors.ts";
import { nextPoll } from "../../core/timers.ts";
import { readSource } from "../../message/body-reader.ts";
import { type HeadersInput, HTTPMessage } from "../../message/headers.ts";
import { checkData, discardData, holdData, isOptions, type RequestData } from "../../message/request-data.ts";
import { type Endpoint, formatEndpoint, parseEndpoint } from "../../net/endpoint.ts";
import { checkTls } from "../../net/tls/options.ts";
import { debugRequest, debugResponse } from "./debug.ts";
import { Connection } from "./h1/connection.ts";
import { Http1Exchange } from "./h1/exchange.ts";
import { PendingRequest } from "./pending.ts";
import type { HTTPResponse } from "./response.ts";
import { type HTTPOptions, newRoute, type Route } from "./route.ts";
import {
  CannotSendHeader,
  CannotSendRequest,
  ImproperConnectionState,
  NotConnected,
  ResponseNotReady,
} from "./state-errors.ts";
import { connectTunnel } from "./tunnel.ts";
import { checkHeader, checkMethod, checkTarget, type Outgoing, writeHead } from "./wire/writer.ts";

/** The default port of HTTP. */
export const HTTP_PORT = 80;
/** The default port of HTTPS. */
export const HTTPS_PORT = 443;

/** The options of an {@link HTTPConnection}. The source address is `localAddress` and `localPort`. */
export interface HTTPConnectionOptions extends Omit<HTTPOptions, "maxConnections" | "maxConnectionAge"> {
  /** The version that the request line names. Default: `"1.1"`. */
  httpVersion?: "1.0" | "1.1" | undefined;
  /** See {@link HTTPConnection.setDebugLevel}. */
  debugLevel?: number | undefined;
}

interface Pending {
  response: Promise<HTTPResponse>;
  /** Takes what `send` is given, where the request was begun by `putRequest`. */
  body: PassThrough | undefined;
  failed: boolean;
}

/** Python takes these by position, and what is given that way must not be dropped in silence. */
function checkNames(options: unknown, method: string, ...names: string[]): void {
  if (isOptions(options) && Object.keys(options).every((name) => names.includes(name))) return;
  throw new TypeError(`${method}() takes its further arguments as { ${names.join(", ")} }`);
}

/** These promises may be left unawaited, as in Python: `getResponse` gives the same error. */
function optional<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

/**
 * One connection to an HTTP server, for one request at a time. It connects when needed, and again after a close.
 *
 * @example
 * const connection = new HTTPConnection("example.com:8080");
 * await connection.request("GET", "/");
 * const response = await connection.getResponse();
 */
export class HTTPConnection implements AsyncDisposable {
  readonly host: string;
  readonly port: number;
  readonly #options: HTTPConnectionOptions;
  #tunnel: { target: Endpoint; headers: HTTPMessage } | undefined;
  #debugLevel: number;
  #closer = new AbortController();
  #connecting: Promise<Connection> | undefined;
  #connection: Connection | undefined;
  #draft: Outgoing | undefined;
  #pending: Pending | undefined;
  #awaited = false;
  #exchange: Http1Exchange | undefined;
  #sending: Promise<void> = Promise.resolve();

  constructor(host: string, options?: HTTPConnectionOptions);
  constructor(host: string, port: number | undefined, options?: HTTPConnectionOptions);
  constructor(host: string, port?: number | HTTPConnectionOptions, options: HTTPConnectionOptions = {}) {
    this.#options = typeof port === "object" ? port : options;
    this.#debugLevel = this.#options.debugLevel ?? 0;
    if (this.#options.tls !== undefined) checkTls(this.#options.tls);
    const endpoint = parseEndpoint(host, typeof port === "object" ? undefined : port, this.defaultPort);
    this.host = endpoint.host;
    this.port = endpoint.port;
  }

  /** 80, or 443 for an {@link HTTPSConnection}. */
  get defaultPort(): number {
    return HTTP_PORT;
  }

  /** Above 0, the heads of requests and responses, and the reason for each close, go to standard error, with secrets masked. */
  setDebugLevel(level: number): void {
    this.#debugLevel = level;
  }

  /** Takes this connection's own host as a proxy, and asks it by CONNECT for `host`. `headers` go to the proxy. */
  setTunnel(host: string, options: { port?: number; headers?: HeadersInput } = {}): void {
    if (this.#connecting !== undefined) throw new ImproperConnectionState("setTunnel() must come before connecting");
    checkNames(options, "setTunnel", "port", "headers");
    const target = parseEndpoint(host, options.port, this.defaultPort);
    this.#tunnel = { target, headers: new HTTPMessage(options.headers) };
  }

  /** Connects now, rather than with the first request. */
  async connect(): Promise<void> {
    await this.#connect(this.#urlOf("/"));
  }

  /** Sends a whole request, and resolves when it is out. */
  request(method: string, path: string, options: { data?: RequestData; headers?: HeadersInput } = {}): Promise<void> {
    try {
      checkNames(options, "request", "data", "headers");
      if (options.data !== undefined) checkData(options.data);
      const outgoing = this.#begin(method, path);
      const { headers, data } = options;
      holdData(data);
      const sent = this.#send({ ...outgoing, headers: new HTTPMessage(headers), data }, undefined);
      optional(sent.finally(() => discardData(data)));
      return sent;
    } catch (error) {
      discardData(options?.data);
      return Promise.reject(error);
    }
  }

  /** Begins a request. `Host` is added unless you put one or set `skipHost`; no other header is. */
  putRequest(method: string, path: string, options: { skipHost?: boolean } = {}): void {
    const outgoing = this.#begin(method, path);
    this.#draft = options.skipHost ? { ...outgoing, host: undefined } : outgoing;
  }

  /** Adds a header. Several values are joined with a space, since a header is never folded. */
  putHeader(name: string, ...values: (string | number)[]): void {
    if (this.#draft === undefined) throw new CannotSendHeader("putHeader() must follow putRequest()");
    checkHeader(name, values.join(" "), this.#draft.url);
    this.#draft.headers.append(name, values.join(" "));
  }

  /** Sends the head, and then `data` as by `send`. */
  endHeaders(data?: RequestData): Promise<void> {
    const draft = this.#draft;
    if (draft === undefined) return Promise.reject(new CannotSendHeader("endHeaders() must follow putRequest()"));
    this.#draft = undefined;
    const body = new PassThrough();
    const connected = this.#send({ ...draft, data: body }, body);
    return data === undefined ? connected : this.send(data);
  }

  /** Sends bytes of the body as they are, between `endHeaders` and `getResponse`. Await it for backpressure. */
  send(data: RequestData): Promise<void> {
    holdData(data);
    const pending = this.#pending;
    const body = pending?.body;
    if (pending === undefined || body === undefined || this.#awaited) {
      return Promise.reject(new NotConnected("send() must come between endHeaders() and getResponse()"));
    }
    const writeAll = async (): Promise<void> => {
      for await (const chunk of readSource(data)) {
        if (body.destroyed) return;
        // A copy, since the caller may use its buffer again while these bytes still wait.
        if (!body.write(Buffer.from(chunk))) await drained(body);
      }
    };
    this.#sending = this.#sending.then(writeAll).catch((error: Error) => void body.destroy(error));
    // Where the body is no longer taken, the response or the failure says why.
    return optional(this.#sending.then(async () => void (body.destroyed && (await pending.response))));
  }

  /** Waits for the head of the response. Read its body, or close it, before the next request. */
  async getResponse(): Promise<HTTPResponse> {
    const pending = this.#pending;
    if (pending === undefined || this.#awaited) throw new ResponseNotReady("getResponse() must follow a request");
    this.#awaited = true;
    this.#sending.then(() => pending.body?.end());
    try {
      const response = await pending.response;
      return this.#debugLevel > 0 ? debugResponse(response) : response;
    } finally {
      if (this.#pending === pending) this.#pending = undefined;
    }
  }

  /** Closes the connection. A request that is under way, or a body that has not arrived, fails. */
  close(): void {
    const error = new URLError("The connection was closed by close()", { code: "CONNECTION_CLOSED" });
    this.#closer.abort(error);
    this.#closer = new AbortController();
    this.#connection?.close("closed by owner");
    this.#exchange?.interrupt(error);
    this.#connecting = this.#connection = this.#exchange = this.#draft = this.#pending = undefined;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }

  get #secure(): boolean {
    return this instanceof HTTPSConnection;
  }

  get #authority(): string {
    return formatEndpoint(this.#tunnel?.target ?? this, this.defaultPort);
  }

  #urlOf(path: string): string {
    return path.includes("://") && path[0] !== "/"
      ? path
      : `${this.#secure ? "https" : "http"}://${this.#authority}${path}`;
  }

  #begin(method: string, path: string): Outgoing {
    if (this.#draft || (this.#pending && !this.#pending.failed) || this.#exchange?.ended === false) {
      throw new CannotSendRequest("The last request is not finished: get its response, and read or close that");
    }
    const target = path || "/";
    const url = this.#urlOf(target);
    checkMethod(method, url);
    checkTarget(target);
    const host = target[0] !== "/" && URL.canParse(target) && new URL(target).host;
    return { url, method, target, host: host || this.#authority, headers: new HTTPMessage(), data: undefined };
  }

  #route(): Route {
    const proxy = new URL(`http://${formatEndpoint(this)}`);
    const endpoint = this.#tunnel?.target ?? { host: this.host, port: this.port };
    const tunnel = this.#tunnel && connectTunnel(proxy, this.#tunnel.headers, "");
    return newRoute(endpoint, this.#authority, this.#secure, { tunnel, debug: this.#debugLevel > 0 });
  }

  async #connect(url: string): Promise<Connection> {
    // As in the pool, the event loop polls once, so that a close or stray bytes show before the connection is reused.
    if (this.#connection?.reused) await nextPoll();
    if (this.#connection?.closed) this.#connecting = this.#connection = undefined;
    if (this.#connecting === undefined) {
      // Not for each request: on Node 20, each call of `any` leaves something in its sources for good.
      const signal = AbortSignal.any([this.#closer.signal, ...(this.#options.signal ? [this.#options.signal] : [])]);
      this.#connecting = Connection.open(this.#route(), { ...this.#options, signal }, url);
    }
    const connecting = this.#connecting;
    try {
      const connection = await connecting;
      if (this.#connecting !== connecting) connection.close("closed by owner");
      else this.#connection = connection;
      return connection;
    } catch (error) {
      if (this.#connecting === connecting) this.#connecting = undefined;
      throw error;
    }
  }

  /** Resolves when the request is out, or, where `body` is still to be filled, its head. */
  #send(outgoing: Outgoing, body: PassThrough | undefined): Promise<void> {
    const head = writeHead(outgoing, body !== undefined, this.#options.httpVersion);
    if (this.#debugLevel > 0) debugRequest(outgoing);
    let onSent = (): void => {};
    const sent = new Promise<void>((resolve) => (onSent = resolve));
    const response = new Promise<HTTPResponse>((resolve, reject) => {
      const request = new PendingRequest(this.#route(), outgoing, this.#options, resolve, reject);
      const exchange = new Http1Exchange(request, head, { onSent, version: this.#options.httpVersion });
      this.#exchange = exchange;
      this.#connect(outgoing.url).then(
        (connection) => {
          if (!exchange.ended) exchange.start(connection);
          if (body !== undefined) onSent();
        },
        (error: unknown) => exchange.interrupt(error),
      );
    });
    const pending = { response, body, failed: false };
    this.#pending = pending;
    this.#awaited = false;
    this.#sending = Promise.resolve();
    body?.on("error", () => {});
    response.catch(() => {
      pending.failed = true;
      body?.destroy();
    });
    return optional(Promise.race([sent, response]).then(() => {}));
  }
}

function drained(stream: PassThrough): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      stream.off("drain", done).off("close", done);
      resolve();
    };
    stream.on("drain", done).on("close", done);
  });
}

/** An {@link HTTPConnection} over TLS. The certificate and the host's name are verified unless `tls` says otherwise. */
export class HTTPSConnection extends HTTPConnection {
  override get defaultPort(): number {
    return HTTPS_PORT;
  }
}
