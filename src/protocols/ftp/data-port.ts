// Makes the data connection of one transfer. Its other end is always the host of the control connection.
import { type AddressInfo, createServer, type OnReadOpts, type Socket } from "node:net";
import { messageOf, URLError } from "../../core/errors.ts";
import { connectTimeoutOf, within } from "../../core/watchdog.ts";
import { dial } from "../../net/dial.ts";
import { passivePort } from "./parse.ts";
import type { Session } from "./session.ts";

export interface DataPort {
  /** Resolves once the connection is there. */
  connection: Promise<Socket>;
  close(): void;
}

const UNREACHABLE = new Set(["CONNECTION_REFUSED", "CONNECTION_FAILED", "TIMEOUT", "PROXY_FAILED"]);

/** EPSV (RFC 2428), and PASV (RFC 959) where that fails. */
async function connectPassively(session: Session, onread: OnReadOpts | undefined): Promise<Socket> {
  const { endpoint, tunnel } = session.site;
  const { url, options } = session.call;
  // A name may have several addresses, and the port is open on only one of them.
  const host = (tunnel === undefined && session.control.socket.remoteAddress) || endpoint.host;
  const connect = (port: number): Promise<Socket> =>
    dial({ host, port }, { ...options, localPort: undefined, unixSocket: undefined }, { url, tunnel, onread });

  if (session.extendedPassive) {
    const { status, text } = await session.ask("EPSV");
    const port = status < 300 ? passivePort(text) : undefined;
    try {
      if (port !== undefined) return await connect(port);
    } catch (error) {
      // Some firewalls open the port only when they see a reply to PASV, which IPv6 does not have.
      if (!(error instanceof URLError && UNREACHABLE.has(error.code)) || host.includes(":")) throw error;
    }
  }
  const socket = await connect(await session.query("PASV", passivePort));
  session.extendedPassive = false;
  return socket;
}

export async function passiveDataPort(session: Session, onread: OnReadOpts | undefined): Promise<DataPort> {
  const socket = (await connectPassively(session, onread)).unref();
  return { connection: Promise.resolve(socket), close: () => socket.destroy() };
}

/** Listens, and has the server connect to us: PORT (RFC 959), or EPRT (RFC 2428) over IPv6. */
export async function activeDataPort(session: Session): Promise<DataPort> {
  const { url, options } = session.call;
  const { localAddress, remoteAddress } = session.control.socket;
  // A closed socket has no address, and we would listen on every one.
  if (localAddress === undefined) throw session.control.refusal(await session.commands.finalReply());
  const wait = { url, step: "connect", timeout: connectTimeoutOf(options) } as const;
  const server = createServer({ pauseOnConnect: true }).unref();
  let accepted: Socket | undefined;
  const arrival = new Promise<Socket>((resolve) => {
    server.on("connection", (socket) => {
      socket.on("error", () => {}).unref();
      if (accepted !== undefined || socket.remoteAddress !== remoteAddress) return void socket.destroy();
      accepted = socket;
      server.close();
      resolve(socket);
    });
  });
  const close = (): void => {
    server.close();
    accepted?.destroy();
  };

  try {
    await within<void>(options, wait, (resolve, reject) => {
      server.on("error", (cause) => {
        const reason = `Cannot listen for the data connection: ${messageOf(cause)}`;
        reject(new URLError(reason, { code: "CONNECTION_FAILED", url, cause }));
      });
      return void server.listen({ host: localAddress, port: 0, exclusive: true }, resolve);
    });
    const { port } = server.address() as AddressInfo;
    await session.demand(
      localAddress.includes(":")
        ? `EPRT |2|${localAddress.replace(/%.*/, "")}|${port}|`
        : `PORT ${localAddress.replaceAll(".", ",")},${port >> 8},${port & 255}`,
    );
  } catch (error) {
    close();
    throw error;
  }
  return { connection: arrival, close };
}
