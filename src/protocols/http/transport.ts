import type { ConnectionPool } from "./pool.ts";
import type { HTTPOptions } from "./route.ts";

/** The options of a request that goes through a pool. */
export interface TransportOptions extends HTTPOptions {
  /**
   * `"2"` offers HTTP/2 over TLS and falls back to 1.1; on `http:` it takes HTTP/2 as known. `"1.0"` takes a connection
   * for each request, and needs the length of a body. Default: `"1.1"`.
   */
  httpVersion?: "1.0" | "1.1" | "2" | undefined;
  /**
   * Where connections are kept. In `opener.defaults`, it is the pool that `opener.close()` closes.
   * Default: the handler's pool, or else the one that all openers share.
   */
  pool?: ConnectionPool | undefined;
}
