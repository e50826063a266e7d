// Makes the data connection of one transfer. Its other end is always the host of the control connection.
import { type AddressInfo, createServer, type OnReadOpts, type Server, type Socket } from "node:net";
import { messageOf, systemCode, URLError } from "../../core/errors.ts";
import { connectTimeoutOf, within } from "../../core/watchdog.ts";
import { destinationOf } from "../../message/destination.ts";
import { dial } from "../../net/dial.ts";
import { isPositive } from "./commands.ts";
import { passivePort } from "./parse.ts";
import type { Session } from "./session.ts";

export interface DataPort {
  /** Resolves once the connection is there. */
  connection: Promise<Socket>;
  close(): void;
}

const UNREACHABLE = new Set(["CONNECTION_REFUSED", "CONNECTION_FAILED", "TIMEOUT", "PROXY_FAILED"]);

/** Some servers and firewalls drop the connection when they see EPSV. */
function explainLossAtEpsv(cause: unknown): never {
  if (!(cause instanceof URLError) || cause.code !== "CONNECTION_CLOSED") throw cause;
  const { code, step, url } = cause;
  const hint = 'It may not know that command: set "epsv" to false.';
  throw new URLError("The server closed the connection after EPSV", { code, step, url, cause, hint });
}

/** EPSV (RFC 2428), and PASV (RFC 959) where that fails. */
async function connectPassively(session: Session, onread: OnReadOpts | undefined): Promise<Socket> {
  const { endpoint, tunnel } = session.site;
  const { url, options } = session.call;
  // A name may have several addresses, and the port is open on only one of them.
  const host = (tunnel === undefined && session.control.socket.remoteAddress) || destinationOf(endpoint, options).host;
  const own = { ...options, localPort: undefined, unixSocket: undefined, connectTo: undefined };
  const connect = (port: number): Promise<Socket> => dial({ host, port }, own, { url, tunnel, onread });

  if (session.extended || host.includes(":")) {
    const { status, text } = await session.ask("EPSV").catch(explainLossAtEpsv);
    const port = status < 300 ? passivePort(text) : undefined;
    try {
      if (port !== undefined) return await connect(port);
    } catch (error) {
      // Some firewalls open the port only when they see a reply to PASV, which IPv6 does not have.
      if (!(error instanceof URLError && UNREACHABLE.has(error.code)) || host.includes(":")) throw error;
    }
  }
  const socket = await connect(await session.query("PASV", passivePort));
  session.extended = false;
  return socket;
}

export async function passiveDataPort(session: Session, onread: OnReadOpts | undefined): Promise<DataPort> {
  const socket = (await connectPassively(session, onread)).unref();
  return { connection: Promise.resolve(socket), close: () => socket.destroy() };
}

/** Listens on the first free port of those that are allowed. */
async function listen(server: Server, session: Session, localAddress: string): Promise<void> {
  const { url, options } = session.call;
  const { activeAddress = localAddress, activePorts: [lowest, highest] = [0, 0] } = session.site;
  const wait = { url, step: "connect", timeout: connectTimeoutOf(options) } as const;
  for (let host = activeAddress, port = lowest; ; ) {
    const cause = await within<Error | undefined>(options, wait, (resolve) => {
      server.removeAllListeners("error").removeAllListeners("listening").on("error", resolve);
      return void server.listen({ host, port, exclusive: true }, () => resolve(undefined));
    });
    if (cause === undefined) return;
    // An address that is not ours is that of a router, which forwards the port to us.
    if (systemCode(cause) === "EADDRNOTAVAIL" && host !== localAddress) host = localAddress;
    else if (port++ === highest) {
      const reason = `Cannot listen for the data connection: ${messageOf(cause)}`;
      throw new URLError(reason, { code: "CONNECTION_FAILED", url, cause });
    }
  }
}

/** EPRT (RFC 2428), and PORT (RFC 959) where that fails or is not wanted. */
async function announce(session: Session, address: string, port: number): Promise<void> {
  const isIPv6 = address.includes(":");
  if (isIPv6 || session.extended) {
    const reply = await session.ask(`EPRT |${isIPv6 ? 2 : 1}|${address.replace(/%.*/, "")}|${port}|`);
    if (isPositive(reply)) return;
    if (isIPv6) throw session.control.refusal(reply);
    session.extended = false;
  }
  await session.demand(`PORT ${address.replaceAll(".", ",")},${port >> 8},${port & 255}`);
}

/** Listens, and has the server connect to us. */
export async function activeDataPort(session: Session): Promise<DataPort> {
  const { localAddress, remoteAddress } = session.control.socket;
  // A closed socket has no address, and we would listen on every one.
  if (localAddress === undefined) throw session.control.refusal(await session.commands.finalReply());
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
    await listen(server, session, localAddress);
    await announce(session, session.site.activeAddress ?? localAddress, (server.address() as AddressInfo).port);
  } catch (error) {
    close();
    throw error;
  }
  return { connection: arrival, close };
}
