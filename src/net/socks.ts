import type { Socket } from "node:net";
import { messageOf } from "../message/errors.ts";
import { connectTimeoutOf, within } from "../message/watchdog.ts";
import { dial } from "./dial.ts";
import type { ConnectOptions, Endpoint, Tunnel } from "./endpoint.ts";
import { blameProxy, credentialsIn, ProxyError, proxyEndpoint } from "./proxy.ts";
import { resolveHost } from "./resolve.ts";
import { idOfText } from "./tls-options.ts";

/** The library has a timer of its own, which must never come before ours. */
const NEVER = 2 ** 31 - 1;

async function connectThrough(proxy: URL, target: Endpoint, options: ConnectOptions, url?: string): Promise<Socket> {
  const { SocksClient } = (await import("socks")).default;
  const server = proxyEndpoint(proxy);
  const login = credentialsIn(proxy);
  const socket = await dial(server, options, { url });
  try {
    return await within(options, { url, step: "proxy", patience: connectTimeoutOf(options) }, (resolve, reject) => {
      SocksClient.createConnection({
        command: "connect",
        destination: target,
        existing_socket: socket,
        proxy: {
          ...server,
          type: proxy.protocol.startsWith("socks4") ? 4 : 5,
          userId: login?.user,
          password: login?.password,
        },
        timeout: NEVER,
      }).then(
        () => resolve(socket),
        // The library's error holds the password, so only its message is kept.
        (error: unknown) => reject(new ProxyError(proxy, `refused: ${messageOf(error)}`, { url, step: "proxy" })),
      );
      return undefined;
    });
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** `socks4a:` and `socks5h:` leave names to the proxy. With the others, we look them up. */
export function socksTunnel(proxy: URL): Tunnel {
  return {
    key: `socks ${idOfText(proxy.href)}`,
    async open({ host, port }: Endpoint, options: ConnectOptions, url: string | undefined): Promise<Socket> {
      const addresses = /[ah]:$/.test(proxy.protocol) ? [host] : await resolveHost(host, options, url);
      // The proxy's own reach is unknown, and every proxy has IPv4.
      const address = addresses.find((each) => !each.includes(":")) ?? addresses[0] ?? host;
      try {
        return await connectThrough(proxy, { host: address, port }, options, url);
      } catch (error) {
        throw blameProxy(proxy, error, url);
      }
    },
  };
}
