/** The options of {@link FTPHandler} and {@link CacheFTPHandler}. */
export interface FTPHandlerOptions {
  /** `"explicit"` demands TLS for `ftp:` URLs, by `AUTH TLS`. `ftps:` URLs always speak it from the first byte. Default: `false`. */
  secure?: "explicit" | false | undefined;
  /** `true` has the server connect to us for each transfer. Default: passive. */
  active?: boolean | undefined;
  /** Above 0, commands and replies go to standard error, with passwords masked. Default: 0. */
  debugLevel?: number | undefined;
}
