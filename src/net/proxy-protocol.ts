// HAProxy's PROXY protocol, version 1: one line that names both ends of a connection, ahead of everything else.

import type { Socket } from "node:net";
import { type DialPlan, dial } from "./dial.ts";
import type { ConnectOptions, Endpoint } from "./endpoint.ts";
import { loadTls } from "./tls/load.ts";

function proxyLine({ localAddress, remoteAddress, localPort, remotePort }: Socket): string {
  if (remoteAddress === undefined) return "PROXY UNKNOWN\r\n";
  const family = remoteAddress.includes(":") ? "TCP6" : "TCP4";
  return `PROXY ${family} ${localAddress} ${remoteAddress} ${localPort} ${remotePort}\r\n`;
}

export async function dialWithProxyLine(endpoint: Endpoint, options: ConnectOptions, plan: DialPlan): Promise<Socket> {
  const tls = plan.secure ? await loadTls() : undefined;
  const socket = await dial(endpoint, options, tls ? { ...plan, secure: false, onread: undefined } : plan);
  // A failure shows at the next use of the socket.
  await new Promise((resolve) => socket.write(proxyLine(socket), resolve));
  return tls ? tls.startTls(socket, endpoint, options, plan) : socket;
}
