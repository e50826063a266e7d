// Opens a connection for any protocol: look-up, connect, tunnel and TLS, each under the call's timeouts.
import type { NetConnectOpts, OnReadOpts, Socket } from "node:net";
import { now } from "../core/watchdog.ts";
import { newTimings, type Timings } from "../message/response.ts";
import { type ConnectOptions, type Endpoint, formatEndpoint, type Tunnel } from "./endpoint.ts";
import { type Candidate, race } from "./race.ts";
import { resolveHost } from "./resolve.ts";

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

/** So that a peer which has vanished, or a router that has forgotten us, is noticed. */
const KEEP_ALIVE_DELAY = 60_000;

/** The socket belongs to the caller, and already has a listener that keeps an `error` from crashing the process. */
export async function dial(endpoint: Endpoint, options: ConnectOptions, plan: DialPlan): Promise<Socket> {
  const { url, tunnel, onread, timings = newTimings() } = plan;
  const { localAddress, localPort, unixSocket } = options;
  const tls = plan.secure ? await import("./tls/handshake.ts") : undefined;
  let mark = now();
  const lap = (step: "dns" | "connect" | "tls"): void => {
    timings[step] = now() - mark;
    mark += timings[step];
  };

  if (tunnel !== undefined) {
    const socket = await tunnel.open(endpoint, options, url);
    lap("connect");
    return tls ? tls.startTls(socket, endpoint, options, plan).finally(() => lap("tls")) : socket;
  }

  const handshake = await tls?.prepareHandshake(endpoint, options, plan);
  const open = (target: NetConnectOpts): Socket =>
    handshake ? handshake.start(target) : process.getBuiltinModule("node:net").connect(target);
  let candidates: Candidate[];
  mark = now();
  if (unixSocket === undefined) {
    const { port } = endpoint;
    candidates = (await resolveHost(endpoint.host, options, url)).map((host) => ({
      name: formatEndpoint({ host, port }),
      connect: () => open({ host, port, localAddress, localPort, onread }),
    }));
    lap("dns");
  } else {
    candidates = [{ name: unixSocket, connect: () => open({ path: unixSocket, onread }) }];
  }

  const socket = await race(candidates, options, url);
  lap("connect");
  socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_DELAY);
  return handshake ? handshake.finish(socket).finally(() => lap("tls")) : socket;
}
