// A tunnel through an HTTP proxy, by CONNECT (RFC 9110, section 9.3.6).
import type { Socket } from "node:net";
import { printable } from "../../core/redact.ts";
import { clearTimeout, setTimeout } from "../../core/timers.ts";
import { connectTimeoutOf, within } from "../../core/watchdog.ts";
import { connectionInfoOf } from "../../message/connection.ts";
import { type Endpoint, formatEndpoint } from "../../message/endpoint.ts";
import { HTTPMessage, tokensOf } from "../../message/headers.ts";
import { proxyEndpoint } from "../../message/proxy-url.ts";
import { dial } from "../../net/dial.ts";
import type { ConnectOptions, Tunnel } from "../../net/endpoint.ts";
import { blameProxy, optionsForProxy, ProxyError } from "../../net/proxy.ts";
import { DRAIN_TIME, type Holder, replaceHold } from "./hold.ts";
import { TunnelHold } from "./tunnel-hold.ts";
import type { Framing, ResponseHead } from "./wire/head.ts";
import { ResponseParser } from "./wire/parser.ts";
import { writeHead } from "./wire/writer.ts";

/** How a CONNECT is sent. */
export interface TunnelSettings {
  /** Keeps the connection of a 407 for the CONNECT that answers it. */
  holder?: Holder | undefined;
  version?: "1.0" | "1.1" | undefined;
}

/** What came of a CONNECT. Without a `refusal`, the tunnel is open. */
interface Outcome {
  refusal?: ProxyError | undefined;
  /** Whether the connection can take another CONNECT. */
  isReusable?: boolean;
  /** Whether the connection ended with no byte of an answer. */
  isUnanswered?: boolean;
}

function refusalOf(proxy: URL, head: ResponseHead, socket: Socket, url: string | undefined): ProxyError {
  const { status, reason, headers } = head;
  const hint =
    status === 407 ? "Give credentials that it accepts in its URL, as in http://user:password@host:port." : undefined;
  const what = `answered CONNECT with ${status} ${printable(reason, 60)}`.trimEnd();
  return new ProxyError(proxy, what, { url, status, headers, hint, connection: connectionInfoOf(socket) });
}

function staysOpen({ status, headers }: ResponseHead, { keepAlive }: Framing): boolean {
  return status === 407 && keepAlive && !tokensOf(headers.get("Proxy-Connection")).includes("close");
}

function ask(socket: Socket, text: string, proxy: URL, options: ConnectOptions, url?: string): Promise<Outcome> {
  const timeout = connectTimeoutOf(options);
  return within<Outcome>(options, { url, step: "proxy", timeout }, (resolve) => {
    let refusal: ProxyError | undefined;
    let isUnanswered = true;
    let timer: NodeJS.Timeout | undefined;
    const finish = (outcome: Outcome): void => {
      clearTimeout(timer);
      socket.pause().off("data", onData).off("end", onClose).off("error", onClose);
      resolve(outcome);
    };
    const onHead = (head: ResponseHead, framing: Framing): void => {
      if (head.status >= 200 && head.status < 300) return;
      refusal = refusalOf(proxy, head, socket, url);
      if (!staysOpen(head, framing)) throw refusal;
      timer = setTimeout(() => finish({ refusal }), Math.min(DRAIN_TIME, timeout / 2));
    };
    const parser = new ResponseParser({ onHead, onInterim() {}, onData() {} }, "CONNECT", url, {
      onHeadText: options.onTunnelHeadText,
    });
    const step = (action: () => void): void => {
      try {
        action();
      } catch (cause) {
        const { reason } = cause as { reason: string };
        refusal ??= new ProxyError(proxy, `failed. ${reason}`, { url, step: "proxy", cause });
        finish({ refusal, isUnanswered });
      }
    };
    const onClose = (cause?: Error): void =>
      step(() => {
        parser.finish(cause);
        if (refusal !== undefined) finish({ refusal });
      });
    const onData = (chunk: Buffer): void =>
      step(() => {
        isUnanswered = false;
        const used = parser.feed(chunk, chunk.length);
        if (!parser.done) return;
        finish({ refusal, isReusable: used === chunk.length });
        if (used < chunk.length) socket.unshift(chunk.subarray(used));
      });
    // Before the write, since a socket that has been reset no longer knows its peer.
    connectionInfoOf(socket);
    socket.on("data", onData).on("end", onClose).on("error", onClose).resume().write(text, "latin1");
    return () => clearTimeout(timer);
  });
}

/** `headers` go to the proxy alone. `key` must tell apart all who may not share a tunnel. */
export function connectTunnel(
  proxy: URL,
  headers: HTTPMessage | undefined,
  key: string,
  { holder, version }: TunnelSettings = {},
): Tunnel {
  // The host is added for its IPv6 zone, which the text of a URL leaves out.
  const fullKey = `${key} ${proxyEndpoint(proxy).host}`;
  return {
    key: fullKey,
    async open(endpoint: Endpoint, options: ConnectOptions, url: string | undefined): Promise<Socket> {
      const target = formatEndpoint(endpoint);
      const request = { url: url ?? target, method: "CONNECT", target, host: target, data: undefined, version };
      const { text } = writeHead({ ...request, headers: headers ?? new HTTPMessage() });
      const plan = { url, secure: proxy.protocol === "https:", alpn: ["http/1.1"] };
      let socket = holder?.hold instanceof TunnelHold ? holder.hold.take(fullKey) : undefined;
      try {
        let outcome = socket && (await ask(socket, text, proxy, options, url));
        // A proxy may close after its 407 without saying so.
        if (socket === undefined || outcome === undefined || outcome.isUnanswered) {
          socket?.destroy();
          socket = await dial(proxyEndpoint(proxy), optionsForProxy(options), plan);
          outcome = await ask(socket, text, proxy, options, url);
        }
        if (outcome.refusal === undefined) return socket;
        if (outcome.isReusable && holder !== undefined) {
          replaceHold(holder, new TunnelHold(socket.unref(), fullKey));
          socket = undefined;
        }
        throw outcome.refusal;
      } catch (error) {
        socket?.destroy();
        throw blameProxy(proxy, error, url);
      }
    },
  };
}
