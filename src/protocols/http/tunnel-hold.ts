// The connection of a CONNECT that was answered with 407, on hold for one call. `hold.ts` tells the lifecycle.
//
// To its pool, the dial that got the 407 and the one that answers it are one turn. If others came between, each would
// begin a login of its own, and Squid, which ties up a helper for each half-done NTLM login, would run out of them.
import type { Socket } from "node:net";
import { clearTimeout, setTimeout } from "../../core/timers.ts";
import { ANSWER_TIME, type Hold, type Holder } from "./hold.ts";
import { IDLE_TIME } from "./idle.ts";
import type { PendingRequest } from "./pending.ts";

export class TunnelHold implements Hold {
  readonly #key: string;
  #socket: Socket | undefined;
  readonly #timer = setTimeout(() => this.release(), IDLE_TIME).unref();
  #endTurn: ((isAnswered?: boolean) => void) | undefined;

  constructor(socket: Socket, key: string) {
    this.#socket = socket;
    this.#key = key;
    socket.on("data", this.release).on("end", this.release).resume();
  }

  /** After a failed dial: if the call now holds a tunnel, resolves with `true` once it answers, or when it gives up or is late. */
  static turnOf(holder: Holder | undefined): Promise<boolean | undefined> | undefined {
    const hold = holder?.hold;
    if (!(hold instanceof TunnelHold) || hold.#socket === undefined) return undefined;
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ANSWER_TIME, false);
      hold.#endTurn?.();
      hold.#endTurn = (isAnswered): void => {
        clearTimeout(timer);
        resolve(isAnswered);
      };
    });
  }

  /** Whether a request answers a held tunnel, and so must be dialled ahead of those that wait. */
  static claim({ outgoing, route }: PendingRequest): boolean {
    const hold = outgoing.holder?.hold;
    if (!(hold instanceof TunnelHold)) return false;
    hold.#endTurn?.(true);
    return hold.#socket !== undefined && hold.#key === route.tunnel?.key;
  }

  take(key: string): Socket | undefined {
    const socket = this.#socket;
    if (key !== this.#key || socket === undefined || socket.destroyed) return undefined;
    this.#socket = undefined;
    clearTimeout(this.#timer);
    return socket.off("data", this.release).off("end", this.release);
  }

  readonly release = (): void => {
    clearTimeout(this.#timer);
    this.#socket?.destroy();
    this.#socket = undefined;
    this.#endTurn?.();
  };
}
