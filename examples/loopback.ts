// Lets the examples run offline. In a program of your own, a real URL takes the place of this.
import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";

/** Starts a server on a free port of this machine, and gives its `host:port`. It does not keep the program alive. */
export async function listen(server: Server): Promise<string> {
  server.on("connection", (socket) => socket.unref());
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}
