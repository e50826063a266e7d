import type { Tunnel } from "../../net/endpoint.ts";
import type { CallOptions, ClientOptions } from "../../net/line/client.ts";
import type { TLSMode } from "../../net/line/connect-arguments.ts";
import type { LineOptions } from "../../net/line/connection.ts";
import type { NNTPPointer } from "./parse.ts";

/** The options of an `NNTP` client. */
export interface NNTPOptions extends ClientOptions, LineOptions {
  /** `"explicit"` starts TLS with `STARTTLS`; `"implicit"` speaks it from the first byte. Default: no TLS. */
  secure?: TLSMode | false | undefined;
  /** `true` sends `MODE READER` after the greeting. Default: `false`. */
  readerMode?: boolean | undefined;
  /** See `setDebugLevel`. Default: 0. */
  debugLevel?: number | undefined;
  /** @internal In place of `proxy`. */
  tunnel?: Tunnel | undefined;
}

/** The options of the static `NNTP.connect`. */
export interface NNTPConnectOptions extends NNTPOptions {
  /** Default: 119, or 563 with `secure: "implicit"`. */
  port?: number | undefined;
  /** Logs in with `AUTHINFO`. Default: no logging in. */
  user?: string | undefined;
  /** Default: empty. */
  password?: string | undefined;
}

/** The options of a call that lists things. */
export interface NNTPListOptions<T> extends CallOptions {
  /** Gets each item as it arrives, and the call then resolves with none. A promise holds the listing back. */
  onItem?: ((item: T) => unknown) | undefined;
}

/** An article's number, its message ID, a range such as `"5-9"`, or the same as an object, which `group()` gives. */
export type NNTPRange = number | string | { first: number; last?: number | undefined };

/** Lines from the server, with doubled dots undone. */
export interface NNTPText {
  /** Without their line ends. */
  lines: string[];
  /** The same as bytes, with their line ends. */
  bytes: Buffer;
}

/** An article, its head or its body. */
export interface NNTPArticle extends NNTPPointer, NNTPText {}
