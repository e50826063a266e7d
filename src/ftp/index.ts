/**
 * An FTP and FTPS client. The handlers for `ftp:` URLs are in `urlopen` itself.
 *
 * @module urlopen/ftp
 */
export type { CallOptions } from "../net/client.ts";
export {
  MalformedReplyError,
  PermanentReplyError,
  ReplyError,
  TemporaryReplyError,
  UnexpectedReplyError,
} from "../net/replies.ts";
export type { TLSMode } from "../net/tls-mode.ts";
export { FTP, type FTPConnectOptions, type FTPOptions, type FTPTransferOptions } from "./client.ts";
export type { FTPEntry } from "./parse.ts";
