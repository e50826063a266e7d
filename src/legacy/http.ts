import type { HTTPMessage } from "../message/headers.ts";
import type { RequestData } from "../message/request-data.ts";
import { HTTPConnection, type HTTPConnectionOptions } from "../protocols/http/client.ts";
import type { HTTPResponse } from "../protocols/http/response.ts";
import { NotConnected, ResponseNotReady } from "../protocols/http/state-errors.ts";

/** The head of a reply, from {@link HTTP.getReply}. */
export interface HTTPReply {
  status: number;
  reason: string;
  headers: HTTPMessage;
}

/**
 * One HTTP/1.0 transaction, step by step, as in Python's `httplib` of 1995. It sends no header but those that you put.
 *
 * @example
 * const http = new HTTP("example.com");
 * http.putRequest("GET", "/");
 * http.putHeader("Host", "example.com");
 * await http.endHeaders();
 * const { status } = await http.getReply();
 * const page = await http.getFile().text();
 */
export class HTTP implements AsyncDisposable {
  readonly #options: HTTPConnectionOptions;
  #connection: HTTPConnection | undefined;
  #response: HTTPResponse | undefined;
  #debugLevel = 0;
  #isHeadOpen = false;

  /** The port may stand in `host`, and is 80 by default. Without a host, call `connect`. */
  constructor(host?: string, port?: number, options: Omit<HTTPConnectionOptions, "httpVersion"> = {}) {
    this.#options = { allowHttp09: true, ...options, httpVersion: "1.0" };
    if (host) this.#connection = new HTTPConnection(host, port, this.#options);
  }

  /** Above 0, the heads of the request and the reply go to standard error, with secrets masked. */
  setDebugLevel(level: number): void {
    this.#debugLevel = level;
    this.#connection?.setDebugLevel(level);
  }

  /** Connects to a server, in place of any earlier one. */
  async connect(host: string, port?: number): Promise<void> {
    this.close();
    this.#connection = new HTTPConnection(host, port, this.#options);
    this.#connection.setDebugLevel(this.#debugLevel);
    await this.#connection.connect();
  }

  /** Begins the request. */
  putRequest(method: string, selector: string): void {
    this.#connected.putRequest(method, selector, { skipHost: true });
    this.#isHeadOpen = true;
    this.#response = undefined;
  }

  /** Adds a header. Several values are joined with a space. */
  putHeader(name: string, ...values: (string | number)[]): void {
    this.#connected.putHeader(name, ...values);
  }

  /** Sends the head. */
  endHeaders(): Promise<void> {
    this.#isHeadOpen = false;
    return this.#connection?.endHeaders() ?? Promise.reject(noHost());
  }

  /** Sends bytes of the body, between `endHeaders` and `getReply`. */
  send(data: RequestData): Promise<void> {
    return this.#connection?.send(data) ?? Promise.reject(noHost());
  }

  /** Sends the head if need be, and waits for that of the reply. One of HTTP/0.9, which has none, counts as a 200. */
  async getReply(): Promise<HTTPReply> {
    if (this.#isHeadOpen) await this.endHeaders();
    this.#response = await this.#connected.getResponse();
    const { status, reason, headers } = this.#response;
    return { status, reason, headers };
  }

  /** The reply, to read its body from. */
  getFile(): HTTPResponse {
    if (this.#response === undefined) throw new ResponseNotReady("getFile() must follow an awaited getReply()");
    return this.#response;
  }

  /** Closes the connection. */
  close(): void {
    this.#connection?.close();
    this.#isHeadOpen = false;
    this.#response = undefined;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }

  get #connected(): HTTPConnection {
    if (this.#connection === undefined) throw noHost();
    return this.#connection;
  }
}

function noHost(): NotConnected {
  return new NotConnected("There is no host: give one to the constructor, or call connect()");
}
