/**
 * A client for news servers, and the handler for `nntp:` and `news:` URLs.
 *
 * @module urlopen/nntp
 */
export { NNTPHandler, type NNTPHandlerOptions } from "../handlers/nntp.ts";
export type { CallOptions } from "../net/client.ts";
export type { TLSMode } from "../net/connect-arguments.ts";
export {
  MalformedReplyError,
  PermanentReplyError,
  ReplyError,
  TemporaryReplyError,
  UnexpectedReplyError,
} from "../net/replies.ts";
export { NNTP } from "./client.ts";
export type { NNTPGroup, NNTPHeader, NNTPListedGroup, NNTPOverview, NNTPPointer } from "./parse.ts";
export type { NNTPArticle, NNTPConnectOptions, NNTPListOptions, NNTPOptions, NNTPRange, NNTPText } from "./types.ts";
