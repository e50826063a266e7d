/**
 * The HTTP engine without an opener: one connection, driven step by step.
 *
 * @module urlopen/http
 */
export { HTTPException, IncompleteRead, InvalidURL } from "../core/errors.ts";
export { HTTPMessage } from "../message/headers.ts";
export { responses } from "../message/reasons.ts";
export {
  HTTP_PORT,
  HTTPConnection,
  type HTTPConnectionOptions,
  HTTPS_PORT,
  HTTPSConnection,
} from "../protocols/http/client.ts";
export { HTTPResponse, type HTTPResponseInit } from "../protocols/http/response.ts";
export {
  CannotSendHeader,
  CannotSendRequest,
  ImproperConnectionState,
  NotConnected,
  ResponseNotReady,
} from "../protocols/http/state-errors.ts";
export * from "../protocols/http/status.ts";
export {
  BadStatusLine,
  RemoteDisconnected,
  UnknownProtocol,
  UnknownTransferEncoding,
} from "../protocols/http/wire/errors.ts";
