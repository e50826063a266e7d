/** Why a connection was closed, or an HTTP/2 stream given up. Debug output shows it. */
export type CloseReason =
  // The server's doing
  | "closed by server"
  | "socket error"
  /** The response had `Connection: close`, or framing after which the next response's start is in doubt. */
  | "not keep-alive"
  /** Bytes came that answer no request. */
  | "unexpected bytes"
  /** A 408 came on a reused connection. */
  | "server idle timeout"
  | "protocol error"
  /** The server sent GOAWAY (HTTP/2). */
  | "goaway"
  // The call's doing
  | "timeout"
  | "aborted"
  /** The response was closed or dropped before the end of its body. */
  | "body cancelled"
  /** The request's body was not sent to its end. */
  | "upload incomplete"
  // The pool's doing
  | "idle timeout"
  | "too many idle"
  | "max age"
  /** `close()` was called on the pool, the opener or the `HTTPConnection`. */
  | "closed by owner";
