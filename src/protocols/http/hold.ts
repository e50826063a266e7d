// Connection affinity. NTLM logs in a connection, and some servers keep a Digest nonce with one, so the answer to a
// challenge must go where the challenge came from.
//
// 1. A 401 or a 407 comes, and the engine puts its connection on hold for the call. No other call can take it.
// 2. If a handler closes that response, the rest of its body is read and dropped, so that the connection survives.
// 3. The call's next request by the same route takes the connection. If the server has closed it, or the body does not
//    end in time, the request goes like any other.
// 4. The opener releases a hold that is left when the call has its response.

/** A connection that is kept for one call. */
export interface Hold {
  /** Gives the connection up. It does nothing once a request has taken it. */
  release(): void;
}

/** A call, as the engine sees it. */
export interface Holder {
  hold: Hold | undefined;
  /** Set once a request of the call has joined a long line for a connection. */
  waitsLong: boolean;
}

/** How long the answer to a challenge waits for the end of the challenge's body. */
export const DRAIN_TIME = 2000;
/** So long, a held connection counts towards `maxConnections`. Its call may itself wait for another, as for a token. */
export const ANSWER_TIME = 100;
/** A new connection is cheaper than reading a body that is announced as longer than this. */
export const MAX_DRAINED_SIZE = 1024 * 1024;

/** A call holds one connection at a time. */
export function replaceHold(holder: Holder, hold: Hold): void {
  holder.hold?.release();
  holder.hold = hold;
}
