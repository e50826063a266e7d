/**
 * The HTTP engine without an opener: one connection, driven step by step.
 *
 * @module urlopen/http
 */
export { HTTPException, IncompleteRead, InvalidURL } from "../message/errors.ts";
export { HTTPMessage } from "../message/headers.ts";
export { responses } from "../message/reasons.ts";
export { HTTP_PORT, HTTPConnection, type HTTPConnectionOptions, HTTPS_PORT, HTTPSConnection } from "./client.ts";
export { HTTPResponse, type HTTPResponseInit } from "./response.ts";
export {
  CannotSendHeader,
  CannotSendRequest,
  ImproperConnectionState,
  NotConnected,
  ResponseNotReady,
} from "./state-errors.ts";
export * from "./status.ts";
export { BadStatusLine, RemoteDisconnected, UnknownProtocol, UnknownTransferEncoding } from "./wire/errors.ts";
