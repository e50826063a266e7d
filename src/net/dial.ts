// Opens a connection for any protocol: look-up, connect, tunnel and TLS, each under the call's timeouts.

import type { NetConnectOpts, OnReadOpts, Socket } from "node:net";
import { outsideContext } from "../core/context.ts";
import { systemCode } from "../core/errors.ts";
import { now } from "../core/watchdog.ts";
import { destinationOf } from "../message/destination.ts";
import { type Endpoint, formatEndpoint, isAddress } from "../message/endpoint.ts";
import { newTimings, type Timings } from "../message/timings.ts";
import type { ConnectOptions, Tunnel } from "./endpoint.ts";
import { asHttpClient, isIntercepted, lookupOnDemand } from "./interception.ts";
import { type Candidate, race } from "./race.ts";
import { forgetHost, resolveEndpoint } from "./resolve.ts";
import { fromFreePort, localAddressFor } from "./source.ts";
import { loadTls } from "./tls/load.ts";

export interface DialPlan {
  /** What errors name. */
  url: string | undefined;
  secure?: boolean | undefined;
  alpn?: string[] | undefined;
  tunnel?: Tunnel | undefined;
  /** Taken up only by a direct connection. Through a tunnel, bytes come as `data` events. */
  onread?: OnReadOpts | undefined;
  /** Gets the time of each step. */
  timings?: Timings | undefined;
}

/** TCP keep-alive probes reveal a peer that has vanished, and keep a NAT router from dropping an idle connection. */
const KEEP_ALIVE_DELAY = 60_000;

/** What to dial for `host`: the call's `scopedAddress` if it is that host's, with the zone as Node takes it. */
function withZone(host: string, scopedAddress: string | undefined): string {
  const scoped = scopedAddress?.startsWith(`${host}%`) ? scopedAddress : host;
  const [address, zone] = scoped.split("%");
  if (zone === undefined || !/^\d+$/.test(zone) || process.platform === "win32") return scoped;
  // Except on Windows, Node takes only an interface's name, and would ignore its number.
  const interfaces = Object.entries(process.getBuiltinModule("node:os").networkInterfaces());
  const [name = zone] = interfaces.find(([, own]) => own?.some(({ scopeid }) => scopeid === Number(zone))) ?? [];
  return `${address}%${name}`;
}

/** The socket belongs to the caller, and already has a listener that keeps an `error` from crashing the process. */
export async function dial(endpoint: Endpoint, options: ConnectOptions, wanted: DialPlan): Promise<Socket> {
  const isMocked = isIntercepted();
  // A mocking tool speaks only HTTP/1.1. It reads the `data` events of a socket, and `onread` would take their place.
  const plan = isMocked ? { ...wanted, onread: undefined, alpn: wanted.alpn && ["http/1.1"] } : wanted;
  const { url, tunnel, onread, timings = newTimings() } = plan;
  const { unixSocket } = options;
  const destination = destinationOf(endpoint, options);
  const tls = plan.secure ? await loadTls() : undefined;
  let mark = now();
  const lap = (step: "dns" | "connect" | "tls"): void => {
    timings[step] = now() - mark;
    mark += timings[step];
    options.onDialStep?.();
  };

  if (tunnel !== undefined) {
    const socket = await tunnel.open(destination, options, url);
    lap("connect");
    return tls ? tls.startTls(socket, endpoint, options, plan).finally(() => lap("tls")) : socket;
  }

  const handshake = await tls?.prepareHandshake(endpoint, options, plan);
  const open = (target: NetConnectOpts): Socket => {
    const connect = (): Socket => handshake?.start(target) ?? process.getBuiltinModule("node:net").connect(target);
    // Only HTTP offers protocols by ALPN.
    if (isMocked && plan.alpn) return asHttpClient(connect);
    return handshake ? connect() : outsideContext(connect);
  };
  let candidates: (localPort: number | undefined) => Candidate[];
  mark = now();
  if (unixSocket === undefined) {
    const { port } = destination;
    const resolve = async (): Promise<string[]> =>
      (await resolveEndpoint(destination, options, url)).map((host) => withZone(host, options.scopedAddress));
    const late = isMocked && !isAddress(destination.host) ? lookupOnDemand(resolve) : undefined;
    const hosts = late ? [destination.host] : await resolve();
    candidates = (localPort) =>
      hosts.map((host) => ({
        name: formatEndpoint({ host, port }),
        connect: () => open({ host, port, localAddress: localAddressFor(host, options), localPort, onread, ...late }),
      }));
    lap("dns");
  } else {
    candidates = () => [{ name: unixSocket, connect: () => open({ path: unixSocket, onread }) }];
  }

  const socket = await fromFreePort(options, (localPort) => race(candidates(localPort), options, url)).catch(
    (error: unknown) => {
      // A pool passes a deadline on as a signal.
      if (!options.signal?.aborted || systemCode(error) === "DEADLINE") forgetHost(destination.host, options);
      throw error;
    },
  );
  lap("connect");
  socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_DELAY);
  return handshake ? handshake.finish(socket).finally(() => lap("tls")) : socket;
}
