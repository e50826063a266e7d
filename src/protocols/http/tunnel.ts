// A tunnel through an HTTP proxy, by CONNECT (RFC 9110, section 9.3.6).
import type { Socket } from "node:net";
import { printable } from "../../core/redact.ts";
import { connectTimeoutOf, within } from "../../core/watchdog.ts";
import { type Endpoint, formatEndpoint } from "../../message/endpoint.ts";
import { HTTPMessage } from "../../message/headers.ts";
import { proxyEndpoint } from "../../message/proxy-url.ts";
import { dial } from "../../net/dial.ts";
import type { ConnectOptions, Tunnel } from "../../net/endpoint.ts";
import { blameProxy, optionsForProxy, ProxyError } from "../../net/proxy.ts";
import type { ResponseHead } from "./wire/head.ts";
import { ResponseParser } from "./wire/parser.ts";
import { writeHead } from "./wire/writer.ts";

function refusal(proxy: URL, { status, reason, headers }: ResponseHead, url: string | undefined): ProxyError {
  const hint =
    status === 407 ? "Give credentials that it accepts in its URL, as in http://user:password@host:port." : undefined;
  const what = `answered CONNECT with ${status} ${printable(reason, 60)}`.trimEnd();
  return new ProxyError(proxy, what, { url, status, headers, hint });
}

function awaitAnswer(socket: Socket, proxy: URL, options: ConnectOptions, url: string | undefined): Promise<void> {
  return within(options, { url, step: "proxy", timeout: connectTimeoutOf(options) }, (resolve, reject) => {
    const onHead = (head: ResponseHead): void => {
      if (head.status < 200 || head.status >= 300) throw refusal(proxy, head, url);
    };
    const parser = new ResponseParser({ onHead, onInterim() {}, onData() {} }, "CONNECT", url, {});
    const step = (action: () => void): void => {
      try {
        action();
      } catch (cause) {
        const { reason } = cause as { reason: string };
        reject(
          cause instanceof ProxyError
            ? cause
            : new ProxyError(proxy, `failed. ${reason}`, { url, step: "proxy", cause }),
        );
      }
    };
    const onClose = (cause?: Error): void => step(() => parser.finish(cause));
    const onData = (chunk: Buffer): void =>
      step(() => {
        const used = parser.feed(chunk, chunk.length);
        if (!parser.done) return;
        socket.pause().off("data", onData).off("end", onClose).off("error", onClose);
        if (used < chunk.length) socket.unshift(chunk.subarray(used));
        resolve();
      });
    socket.on("data", onData).on("end", onClose).on("error", onClose);
    return undefined;
  });
}

/** `headers` go to the proxy alone. `key` must tell apart all who may not share a tunnel. */
export function connectTunnel(proxy: URL, headers: HTTPMessage | undefined, key: string): Tunnel {
  return {
    // The host is added for its IPv6 zone, which the text of a URL leaves out.
    key: `${key} ${proxyEndpoint(proxy).host}`,
    async open(endpoint: Endpoint, options: ConnectOptions, url: string | undefined): Promise<Socket> {
      const target = formatEndpoint(endpoint);
      const request = { url: url ?? target, method: "CONNECT", target, host: target, data: undefined };
      const { text } = writeHead({ ...request, headers: headers ?? new HTTPMessage() });
      const plan = { url, secure: proxy.protocol === "https:", alpn: ["http/1.1"] };
      let socket: Socket | undefined;
      try {
        socket = await dial(proxyEndpoint(proxy), optionsForProxy(options), plan);
        socket.write(text, "latin1");
        await awaitAnswer(socket, proxy, options, url);
        return socket;
      } catch (error) {
        socket?.destroy();
        throw blameProxy(proxy, error, url);
      }
    },
  };
}
