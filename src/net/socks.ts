// A tunnel through a SOCKS4 or SOCKS5 (RFC 1928) proxy.
import type { Socket } from "node:net";
import { messageOf } from "../core/errors.ts";
import { connectTimeoutOf, within } from "../core/watchdog.ts";
import type { Endpoint } from "../message/endpoint.ts";
import { credentialsIn, proxyEndpoint } from "../message/proxy-url.ts";
import { withoutZone } from "../message/zone.ts";
import { dial } from "./dial.ts";
import type { ConnectOptions, Tunnel } from "./endpoint.ts";
import { blameProxy, optionsForProxy, ProxyError } from "./proxy.ts";
import { forgetHost, resolveEndpoint } from "./resolve.ts";
import type { Refusal, Steps } from "./socks/handshake.ts";
import { idOfText } from "./tls/options.ts";

const MAX_FIELD_SIZE = 255;

/** SOCKS5 gives a field's length in one byte, and in SOCKS4 a NUL would end it early. */
function checkFields(proxy: URL, fields: Record<string, string | undefined>, url: string | undefined): void {
  for (const [name, value = ""] of Object.entries(fields)) {
    if (Buffer.byteLength(value) <= MAX_FIELD_SIZE && !value.includes("\0")) continue;
    throw new ProxyError(proxy, `cannot be given a ${name} with a NUL, or of over ${MAX_FIELD_SIZE} bytes`, { url });
  }
}

/** Runs a handshake, and leaves the socket paused, with what came after the proxy's last reply unread. */
function converse(
  socket: Socket,
  steps: Steps<Refusal | undefined>,
  done: (refusal: Refusal | undefined) => void,
): void {
  let input: Buffer = Buffer.alloc(0);
  let step = steps.next();
  const onClose = (cause?: unknown): void =>
    done({ kind: "protocol", message: cause ? messageOf(cause) : "it closed the connection" });
  const onData = (chunk: Buffer): void => {
    input = Buffer.concat([input, chunk]);
    while (!step.done) {
      const count = typeof step.value === "number" ? step.value : 0;
      if (input.length < count) return;
      if (typeof step.value !== "number") socket.write(step.value);
      step = steps.next(input.subarray(0, count));
      input = input.subarray(count);
    }
    socket.pause().off("data", onData).off("end", onClose).off("error", onClose);
    if (input.length > 0) socket.unshift(input);
    done(step.value);
  };
  socket.on("data", onData).on("end", onClose).on("error", onClose);
  onData(input);
}

/** Gives the tunnel, or why the proxy would not open it. */
async function connectThrough(
  proxy: URL,
  target: Endpoint,
  options: ConnectOptions,
  url?: string,
): Promise<Socket | Refusal> {
  const { socks4, socks5 } = await import("./socks/handshake.ts");
  const credentials = credentialsIn(proxy);
  checkFields(proxy, { ...credentials, host: target.host }, url);
  const steps = (proxy.protocol.startsWith("socks4") ? socks4 : socks5)(target, credentials);
  const socket = await dial(proxyEndpoint(proxy), optionsForProxy(options), { url });
  return within<Socket | Refusal>(options, { url, step: "proxy", timeout: connectTimeoutOf(options) }, (resolve) => {
    converse(socket, steps, (refusal) => {
      if (refusal !== undefined) socket.destroy();
      resolve(refusal ?? socket);
    });
    return undefined;
  }).catch((error: unknown) => {
    socket.destroy();
    throw error;
  });
}

function refusalError(proxy: URL, { kind, message }: Refusal, url: string | undefined): ProxyError {
  const hint =
    kind === "credentials"
      ? `Give credentials that it accepts in its URL, as in ${proxy.protocol}//user:password@host:port.`
      : undefined;
  return new ProxyError(proxy, `failed (${message})`, { url, step: "proxy", hint });
}

/** The hosts to ask the proxy for, in order. `socks4a:` and `socks5h:` leave names to the proxy. */
async function destinations(proxy: URL, target: Endpoint, options: ConnectOptions, url?: string): Promise<string[]> {
  const { host } = target;
  const all = (/[ah]:$/.test(proxy.protocol) ? [host] : await resolveEndpoint(target, options, url)).map(withoutZone);
  const isIPv6 = (each: string): boolean => each.includes(":");
  const others = all.filter((each) => !isIPv6(each));
  // IPv4 comes first, since not every proxy can reach IPv6. SOCKS4a takes an IPv6 address as if it were a name.
  if (proxy.protocol !== "socks4:") return [...others, ...all.filter(isIPv6)];
  if (others.length > 0) return others;
  const hint = "Use socks5:// or socks5h:// if it speaks SOCKS5.";
  throw new ProxyError(proxy, `cannot reach ${host}, since SOCKS4 cannot carry an IPv6 address`, { url, hint });
}

export function socksTunnel(proxy: URL): Tunnel {
  return {
    key: `socks ${idOfText(`${proxy.href} ${proxyEndpoint(proxy).host}`)}`,
    async open({ host, port }: Endpoint, options: ConnectOptions, url: string | undefined): Promise<Socket> {
      let firstRefusal: unknown;
      for (const destination of await destinations(proxy, { host, port }, options, url)) {
        const outcome = await connectThrough(proxy, { host: destination, port }, options, url).catch(
          (error: unknown) => {
            throw blameProxy(proxy, error, url);
          },
        );
        if (!("kind" in outcome)) return outcome;
        if (outcome.kind !== "unreachable") throw refusalError(proxy, outcome, url);
        firstRefusal ??= refusalError(proxy, outcome, url);
      }
      forgetHost(host, options);
      throw firstRefusal;
    },
  };
}
