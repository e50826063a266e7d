import type { WaitOptions } from "../core/watchdog.ts";

/** The limits on reading a body. */
export interface ReadOptions extends WaitOptions {
  /** The most bytes in a body, after decompression. Default: 256 MiB when it is read whole, and none when streamed. */
  maxBodySize?: number | undefined;
  /** The longest line from `lines()` or `readLine()`. Default: 64 MiB. */
  maxLineSize?: number | undefined;
  /** The most bytes in one event from `events()`. Default: 16 MiB. */
  maxEventSize?: number | undefined;
}

export const DEFAULT_MAX_BODY_SIZE = 256 * 1024 * 1024;
export const DEFAULT_MAX_EVENT_SIZE = 16 * 1024 * 1024;
export const DEFAULT_MAX_LINE_SIZE = 64 * 1024 * 1024;
