/**
 * An FTP and FTPS client. The handlers for `ftp:` URLs are in `urlopen` itself.
 *
 * @module urlopen/ftp
 */
export type { CallOptions } from "../net/line/client.ts";
export type { TLSMode } from "../net/line/connect-arguments.ts";
export {
  MalformedReplyError,
  PermanentReplyError,
  ReplyError,
  TemporaryReplyError,
  UnexpectedReplyError,
} from "../net/line/replies.ts";
export { FTP, type FTPConnectOptions, type FTPOptions, type FTPTransferOptions } from "../protocols/ftp/client.ts";
export type { FTPDataOptions } from "../protocols/ftp/options.ts";
export type { FTPEntry } from "../protocols/ftp/parse.ts";
