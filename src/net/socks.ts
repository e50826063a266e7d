// A tunnel through a SOCKS4 or SOCKS5 (RFC 1928) proxy. The `socks` package speaks the handshake.
import type { Socket } from "node:net";
import { messageOf } from "../core/errors.ts";
import { connectTimeoutOf, within } from "../core/watchdog.ts";
import type { Endpoint } from "../message/endpoint.ts";
import { credentialsIn, proxyEndpoint } from "../message/proxy-url.ts";
import { withoutZone } from "../message/zone.ts";
import { dial } from "./dial.ts";
import type { ConnectOptions, Tunnel } from "./endpoint.ts";
import { blameProxy, ProxyError } from "./proxy.ts";
import { forgetHost, resolveHost } from "./resolve.ts";
import { idOfText } from "./tls/options.ts";

const MAX_FIELD_SIZE = 255;

/** The library's own timer must come after ours, but not long after: it is never cleared, and holds the socket. */
function libraryTimeout(options: ConnectOptions): number {
  return Math.min(connectTimeoutOf(options) + 5000, 2 ** 31 - 1);
}

/** On a longer field the library would throw where nothing can catch it, and in SOCKS4 a NUL would end one early. */
function checkFields(proxy: URL, fields: Record<string, string | undefined>, url: string | undefined): void {
  for (const [name, value = ""] of Object.entries(fields)) {
    if (Buffer.byteLength(value) <= MAX_FIELD_SIZE && !value.includes("\0")) continue;
    throw new ProxyError(proxy, `cannot be given a ${name} with a NUL, or of over ${MAX_FIELD_SIZE} bytes`, { url });
  }
}

/** The library's error holds the password, so only its message is kept. */
function refusal(proxy: URL, error: unknown, url: string | undefined): ProxyError {
  const message = messageOf(error);
  const hint = /authentication/i.test(message)
    ? `Give credentials that it accepts in its URL, as in ${proxy.protocol}//user:password@host:port.`
    : undefined;
  return new ProxyError(proxy, `failed (${message})`, { url, step: "proxy", hint });
}

async function connectThrough(proxy: URL, target: Endpoint, options: ConnectOptions, url?: string): Promise<Socket> {
  const library = await import("socks");
  // It is CommonJS. Some tools give its exports only under `default`, and tsx gives them only bare.
  const { SocksClient } = library.default ?? library;
  const server = proxyEndpoint(proxy);
  const credentials = credentialsIn(proxy);
  checkFields(proxy, { ...credentials, host: target.host }, url);
  const socket = await dial(server, options, { url });
  try {
    return await within(options, { url, step: "proxy", timeout: connectTimeoutOf(options) }, (resolve, reject) => {
      SocksClient.createConnection({
        command: "connect",
        destination: target,
        existing_socket: socket,
        proxy: {
          ...server,
          type: proxy.protocol.startsWith("socks4") ? 4 : 5,
          userId: credentials?.user,
          password: credentials?.password,
        },
        timeout: libraryTimeout(options),
      }).then(
        () => resolve(socket),
        (error: unknown) => reject(refusal(proxy, error, url)),
      );
      return undefined;
    });
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** The hosts to ask the proxy for, in order. `socks4a:` and `socks5h:` leave names to the proxy. */
async function destinations(proxy: URL, host: string, options: ConnectOptions, url?: string): Promise<string[]> {
  const all = (/[ah]:$/.test(proxy.protocol) ? [host] : await resolveHost(host, options, url)).map(withoutZone);
  const isIPv6 = (each: string): boolean => each.includes(":");
  const others = all.filter((each) => !isIPv6(each));
  // IPv4 comes first, since not every proxy can reach IPv6. SOCKS4a takes an IPv6 address as if it were a name.
  if (proxy.protocol !== "socks4:") return [...others, ...all.filter(isIPv6)];
  if (others.length > 0) return others;
  const hint = "Use socks5:// or socks5h:// if it speaks SOCKS5.";
  throw new ProxyError(proxy, `cannot reach ${host}, since SOCKS4 cannot carry an IPv6 address`, { url, hint });
}

/** Whether the proxy answered that it could not reach the destination. Another address may then do. */
function isUnreachable(error: unknown): boolean {
  return error instanceof ProxyError && /rejected connection/.test(error.reason);
}

export function socksTunnel(proxy: URL): Tunnel {
  return {
    key: `socks ${idOfText(`${proxy.href} ${proxyEndpoint(proxy).host}`)}`,
    async open({ host, port }: Endpoint, options: ConnectOptions, url: string | undefined): Promise<Socket> {
      let firstRefusal: unknown;
      for (const destination of await destinations(proxy, host, options, url)) {
        try {
          return await connectThrough(proxy, { host: destination, port }, options, url);
        } catch (error) {
          if (!isUnreachable(error)) throw blameProxy(proxy, error, url);
          firstRefusal ??= error;
        }
      }
      forgetHost(host, options);
      throw firstRefusal;
    },
  };
}
