// Sees an upload move after it has left Node.
//
// The system takes megabytes of an upload at once, and says nothing while a slow peer works through them. That time
// would count as silence and trip `timeout`. Node cannot ask a socket for its backlog, but Linux lists it in /proc.
// On other systems this does nothing.
import type { Socket } from "node:net";
import { clearInterval, setInterval } from "../core/timers.ts";

/** Looking this often within one timeout leaves time for the answer, and makes a real timeout little later. */
const LOOKS_PER_TIMEOUT = 4;
const MIN_INTERVAL = 25;
const MAX_INTERVAL = 60_000;

/** The reads that are under way, which all uploads share. */
const reads = new Map<string, Promise<string>>();

function readTable(path: string): Promise<string> {
  let read = reads.get(path);
  if (read === undefined) {
    // Not `node:fs/promises` at the top: a plain request must not load it.
    read = import("node:fs/promises")
      .then(({ readFile }) => readFile(path, "latin1"))
      .catch(() => "")
      .finally(() => reads.delete(path));
    reads.set(path, read);
  }
  return read;
}

/** A row begins `local:port remote:port state unacknowledged:unread`, all in hexadecimal. */
function queuesOf(table: string, localPort: number, remotePort: number): [number, number] {
  const [local, remote] = [localPort, remotePort].map((port) => port.toString(16).toUpperCase().padStart(4, "0"));
  const row = new RegExp(`:${local} \\w+:${remote} \\w+ (\\w+):(\\w+)`).exec(table);
  return [Number.parseInt(row?.[1] ?? "0", 16), Number.parseInt(row?.[2] ?? "0", 16)];
}

/** The bytes that the peer has not acknowledged, and those that a peer on this machine has not yet read. */
async function backlogOf({ localPort = 0, remotePort = 0 }: Socket): Promise<number> {
  const table = (await Promise.all(["/proc/net/tcp", "/proc/net/tcp6"].map(readTable))).join("");
  return queuesOf(table, localPort, remotePort)[0] + queuesOf(table, remotePort, localPort)[1];
}

/**
 * Calls `onProgress` when the peer has taken more of what was written to `socket`. Returns a function that stops the
 * watch. An upload that is answered within a quarter of `timeout` costs only a timer.
 */
export function watchSendQueue(socket: Socket, timeout: number, onProgress: () => void): () => void {
  if (process.platform !== "linux" || timeout === Number.POSITIVE_INFINITY) return () => {};
  let backlog = 0;
  let written = 0;
  let stopped = false;
  const look = async (): Promise<void> => {
    if (backlog === 0 && socket.bytesWritten === written) return;
    written = socket.bytesWritten;
    const latest = await backlogOf(socket);
    if (latest !== backlog && !stopped) onProgress();
    backlog = latest;
  };
  const interval = Math.min(Math.max(timeout / LOOKS_PER_TIMEOUT, MIN_INTERVAL), MAX_INTERVAL);
  const timer = setInterval(look, interval).unref();
  return () => {
    stopped = true;
    clearInterval(timer);
  };
}
