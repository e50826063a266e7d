import type { FTPURLOptions } from "../../protocols/ftp/options.ts";

/** The options of {@link FTPHandler} and {@link CacheFTPHandler}. A call's own option `ftp` wins over them. */
export interface FTPHandlerOptions extends FTPURLOptions {
  /** Above 0, commands and replies go to standard error, with passwords masked. Default: 0. */
  debugLevel?: number | undefined;
}
