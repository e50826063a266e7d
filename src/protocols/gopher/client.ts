import { IncompleteRead, URLError } from "../../core/errors.ts";
import type { BodyQueue } from "../../message/body-queue.ts";
import { type Endpoint, formatEndpoint, parseEndpoint } from "../../message/endpoint.ts";
import { URLResponse } from "../../message/response.ts";
import { dial } from "../../net/dial.ts";
import type { ConnectOptions, Tunnel } from "../../net/endpoint.ts";
import { beginCall, type ClientOptions, tunnelOf } from "../../net/line/client.ts";
import { checkSecure, portOrOptions } from "../../net/line/connect-arguments.ts";
import { Inflow } from "../../net/line/inflow.ts";
import { encodeWire, oneLine } from "../../net/line/text.ts";
import { type GopherItem, parseMenu } from "./parse.ts";

/** The options of {@link sendSelector} and {@link sendQuery}. */
export interface GopherOptions extends ClientOptions {
  /** Default: 70. */
  port?: number | undefined;
  /** `"implicit"` speaks TLS from the first byte. Gopher has no explicit mode. Default: `false`. */
  secure?: "implicit" | false | undefined;
}

/** What a Gopher server sent. */
export class GopherResponse extends URLResponse {
  /** Reads the rest of the body as a menu, or as the results of a search. */
  async items(): Promise<GopherItem[]> {
    return parseMenu(await this.bytes());
  }
}

export interface GopherPlan {
  url: string;
  tunnel: Tunnel | undefined;
  secure: boolean;
}

/** Sends one line, and resolves once the answer has begun. It ends when the server closes (RFC 1436, section 2). */
export async function ask(
  line: string,
  endpoint: Endpoint,
  options: ConnectOptions,
  plan: GopherPlan,
): Promise<BodyQueue> {
  const { url } = plan;
  const inflow = new Inflow(options, url);
  const { queue } = inflow;
  const socket = await dial(endpoint, options, { ...plan, onread: inflow.onread });
  inflow.attach(socket);
  socket.write(encodeWire(`${line}\r\n`));
  inflow.ended.then((end) => {
    socket.destroy();
    if (!end.byPeer) return;
    if (end.cause === undefined) queue.end();
    else queue.fail(new IncompleteRead(inflow.received, undefined, { url, cause: end.cause }));
  });
  await queue.fill(1);
  return queue;
}

async function send(line: string, host: string, given: number | GopherOptions): Promise<GopherResponse> {
  const options = beginCall<GopherOptions, GopherOptions>({}, portOrOptions(given));
  const endpoint = parseEndpoint(host, options.port, 70);
  checkSecure(options.secure, ["implicit"]);
  const secure = options.secure === "implicit";
  const url = `gopher://${formatEndpoint(endpoint, 70)}`;
  const queue = await ask(line, endpoint, options, { url, tunnel: tunnelOf(options), secure });
  const response = new GopherResponse(queue, { url });
  response.bind(options);
  return response;
}

/** Asks for an item, and gives its bytes as they are sent. The last argument is the port, or options. */
export async function sendSelector(
  selector: string,
  host: string,
  options: number | GopherOptions = {},
): Promise<GopherResponse> {
  return send(oneLine(selector, "The selector"), host, options);
}

/** Sends a search. `items()` reads its results. */
export async function sendQuery(
  selector: string,
  query: string,
  host: string,
  options: number | GopherOptions = {},
): Promise<GopherResponse> {
  if (`${oneLine(selector, "The selector")}${oneLine(query, "The query")}`.includes("\t")) {
    throw new URLError("A selector or a query cannot hold a tab, which divides them", { code: "INVALID_ARGUMENT" });
  }
  return send(`${selector}\t${query}`, host, options);
}
