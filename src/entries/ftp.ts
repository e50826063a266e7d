/**
 * An FTP and FTPS client. The handlers for `ftp:` URLs are in `urlopen` itself.
 *
 * @module urlopen/ftp
 */
export type { CallOptions } from "../net/client.ts";
export type { TLSMode } from "../net/connect-arguments.ts";
export {
  MalformedReplyError,
  PermanentReplyError,
  ReplyError,
  TemporaryReplyError,
  UnexpectedReplyError,
} from "../net/replies.ts";
export { FTP, type FTPConnectOptions, type FTPOptions, type FTPTransferOptions } from "../protocols/ftp/client.ts";
export type { FTPEntry } from "../protocols/ftp/parse.ts";
