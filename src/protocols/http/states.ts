// The states of an exchange, and the moves between them. `exchange.ts` tells the lifecycle that they are part of.
//
// Sending and receiving each have their own state, since a server may answer before it has read the whole request.

export type Sending =
  /** No byte has been written. */
  | "unsent"
  /** We wait for the body's source to open, since the head must say how long it is. */
  | "opening"
  /** The head is out, and the body waits for `100 Continue`. */
  | "held"
  /** We wait for the caller's source to give the next chunk. */
  | "reading"
  /** We wait for the peer to take a chunk. */
  | "writing"
  /** The whole request is out. */
  | "sent"
  /** We chose to send no more: the server refused the request, or the exchange failed. */
  | "stopped"
  /** The peer stopped taking the body. */
  | "cut";

export type Receiving =
  /** No byte has come. */
  | "waiting"
  /** Part of the head, or an interim response, has come. */
  | "head"
  /** What came on a reused connection was meant for no request of ours, so the request will be sent again. */
  | "stale"
  /** The body is arriving, and the caller has not yet waited for any of it. */
  | "unread"
  /** The body is arriving, and the caller has begun to read. */
  | "reading"
  /** The caller wants no more of the body, but wants the connection, so the rest is read and dropped. */
  | "draining"
  /** The whole response has come. */
  | "received"
  /** The response failed, or was cancelled. */
  | "failed";

export type SendEvent = "open" | "hold" | "read" | "write" | "finish" | "stop" | "cut" | "replay";
export type ReceiveEvent = "bytes" | "stale" | "head" | "pull" | "drain" | "finish" | "fail" | "replay";

type Moves<State extends string, Event extends string> = Record<State, Partial<Record<Event, State>>>;

/** For each state, where each event leads. An event that a state does not list came too late, and changes nothing. */
export const MOVES: { sending: Moves<Sending, SendEvent>; receiving: Moves<Receiving, ReceiveEvent> } = {
  sending: {
    unsent: { open: "opening", hold: "held", read: "reading", finish: "sent", stop: "stopped" },
    opening: { hold: "held", read: "reading", finish: "sent", stop: "stopped" },
    held: { read: "reading", stop: "stopped", cut: "cut" },
    reading: { write: "writing", finish: "sent", stop: "stopped", cut: "cut" },
    writing: { read: "reading", finish: "sent", stop: "stopped", cut: "cut" },
    sent: { replay: "unsent" },
    stopped: { replay: "unsent" },
    cut: { stop: "stopped", replay: "unsent" },
  },
  receiving: {
    waiting: { bytes: "head", head: "unread", fail: "failed" },
    head: { head: "unread", stale: "stale", fail: "failed", replay: "waiting" },
    stale: { fail: "failed", replay: "waiting" },
    unread: { pull: "reading", drain: "draining", finish: "received", fail: "failed" },
    reading: { drain: "draining", finish: "received", fail: "failed" },
    draining: { finish: "received", fail: "failed" },
    received: {},
    failed: {},
  },
};
