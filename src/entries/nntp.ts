/**
 * A client for news servers, and the handler for `nntp:` and `news:` URLs.
 *
 * @module urlopen/nntp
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
export { NNTP } from "../protocols/nntp/client.ts";
export type { NNTPGroup, NNTPHeader, NNTPListedGroup, NNTPOverview, NNTPPointer } from "../protocols/nntp/parse.ts";
export type {
  NNTPArticle,
  NNTPConnectOptions,
  NNTPListOptions,
  NNTPOptions,
  NNTPRange,
  NNTPText,
} from "../protocols/nntp/types.ts";
export { NNTPHandler, type NNTPHandlerOptions } from "../schemes/nntp.ts";
