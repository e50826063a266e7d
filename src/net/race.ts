// Happy Eyeballs (RFC 8305): connects to whichever of a host's addresses answers first. Attempts start one after
// another, a short delay apart or as soon as the last has failed, and the first to connect cancels the others.
import type { Socket } from "node:net";
import { messageOf, systemCode, URLError } from "../core/errors.ts";
import { clearTimeout, setTimeout } from "../core/timers.ts";
import { connectTimeoutOf, type WaitOptions, within } from "../core/watchdog.ts";

/** As RFC 8305, section 5, recommends. A slow attempt goes on after it, whereas Node's `autoSelectFamily` drops it. */
const CONNECTION_ATTEMPT_DELAY = 250;

export interface Candidate {
  /** How an error names it. */
  name: string;
  connect(): Socket;
}

export function connectFailure(failures: { name: string; error: unknown }[], url: string | undefined): URLError {
  const errors = failures.map(({ error }) => error);
  const refused = errors.some((error) => systemCode(error) === "ECONNREFUSED");
  const list = failures.map(({ name, error }) => `${name} (${systemCode(error) ?? messageOf(error)})`).join(", ");
  return new URLError(refused ? `The connection was refused by ${list}` : `Cannot reach ${list}`, {
    code: refused ? "CONNECTION_REFUSED" : "CONNECTION_FAILED",
    step: "connect",
    url,
    hint: refused ? "Check that the server is running, and on that port." : undefined,
    cause: errors.length === 1 ? errors[0] : new AggregateError(errors, "Every address failed"),
  });
}

/** The winner keeps an error listener, so an error that comes before its owner listens cannot crash the process. */
export function race(candidates: Candidate[], options: WaitOptions, url: string | undefined): Promise<Socket> {
  return within(options, { url, step: "connect", timeout: connectTimeoutOf(options) }, (resolve, reject) => {
    const waiting = [...candidates];
    const running = new Set<Socket>();
    const failures: { name: string; error: unknown }[] = [];
    let timer: NodeJS.Timeout | undefined;

    const cancel = (): void => {
      clearTimeout(timer);
      waiting.length = 0;
      for (const socket of running) socket.destroy();
      running.clear();
    };
    const failed = (name: string, error: unknown): void => {
      if (failures.push({ name, error }) === candidates.length) reject(connectFailure(failures, url));
      else startNext();
    };
    const startNext = (): void => {
      clearTimeout(timer);
      const candidate = waiting.shift();
      if (candidate === undefined) return;
      if (waiting.length > 0) timer = setTimeout(startNext, CONNECTION_ATTEMPT_DELAY);
      try {
        const socket = candidate.connect();
        running.add(socket);
        socket.on("error", (error) => running.delete(socket) && failed(candidate.name, error));
        socket.once("connect", () => {
          running.delete(socket);
          cancel();
          resolve(socket);
        });
      } catch (error) {
        failed(candidate.name, error);
      }
    };
    startNext();
    return cancel;
  });
}
