/**
 * Opens any URL: `urlopen`, the opener, and its handlers.
 *
 * @module urlopen
 */
export { buildOpener } from "../client/build-opener.ts";
export type { ResponsePromise } from "../client/response-promise.ts";
export { type Client, type ExtendOptions, installOpener, type OpenOptions, urlopen } from "../client/urlopen.ts";
export {
  type ErrorCode,
  HTTPException,
  IncompleteRead,
  InvalidURL,
  type SchemaIssue,
  type Step,
  URLError,
  type URLErrorDetails,
} from "../core/errors.ts";
export { setDefaultTimeout } from "../core/watchdog.ts";
export {
  ContentTooShortError,
  type Retrieved,
  type RetrieveOptions,
  urlcleanup,
  urlretrieve,
} from "../download/urlretrieve.ts";
export type { ConnectionInfo } from "../message/connection.ts";
export type { Fields } from "../message/form.ts";
export { type HeadersInput, HTTPMessage } from "../message/headers.ts";
export { HTTPError } from "../message/http-error.ts";
export type { ServerSentEvent } from "../message/readers/events.ts";
export type { StandardSchema } from "../message/readers/schema.ts";
export type { Progress, RequestData } from "../message/request-data.ts";
export { URLResponse, type URLResponseInit } from "../message/response.ts";
export type { ResponseBody } from "../message/response-body.ts";
export type { Timings } from "../message/timings.ts";
export { type Credentials, ProxyError } from "../net/proxy.ts";
export type { TLSOptions } from "../net/tls/options.ts";
export type { AuthScheme, AwsCredentials, ProxyAuth } from "../opener/auth-options.ts";
export { OpenerDirector } from "../opener/director.ts";
export { BaseHandler, type Opener, type RequestOutcome, type ResponseOutcome } from "../opener/handler.ts";
export type { Auth, DefaultOptions, RequestOptions, SharedOptions } from "../opener/options.ts";
export type { PlainHandler } from "../opener/plain-handler.ts";
export { Request } from "../opener/request.ts";
export type { Retry, RetryHandlerOptions } from "../opener/retry-options.ts";
export { type PathnameOptions, pathnameToUrl, urlToPathname } from "../parse/pathname.ts";
export {
  AbstractBasicAuthHandler,
  AbstractDigestAuthHandler,
  type AuthHandlerOptions,
  HTTPBasicAuthHandler,
  HTTPDigestAuthHandler,
  ProxyBasicAuthHandler,
  ProxyDigestAuthHandler,
} from "../policies/auth/manager-handlers.ts";
export { NetrcPasswordMgr } from "../policies/auth/netrc.ts";
export { AuthHandler } from "../policies/auth/option-handler.ts";
export {
  HTTPPasswordMgr,
  HTTPPasswordMgrWithDefaultRealm,
  HTTPPasswordMgrWithPriorAuth,
  type PasswordMgr,
  type PasswordUris,
} from "../policies/auth/password-mgr.ts";
export { BandwidthHandler, type BandwidthHandlerOptions } from "../policies/bandwidth.ts";
export { HTTPDecompressionProcessor } from "../policies/decompress.ts";
export { PublicNetworkGuard, type PublicNetworkGuardOptions } from "../policies/guard/handler.ts";
export { HTTPDefaultErrorHandler, HTTPErrorProcessor } from "../policies/http-errors.ts";
export { ProgressProcessor } from "../policies/progress.ts";
export { getProxies } from "../policies/proxy/environment.ts";
export { type Proxies, ProxyHandler } from "../policies/proxy/handler.ts";
export { getSystemProxies } from "../policies/proxy/system.ts";
export { RateLimitHandler, type RateLimitHandlerOptions } from "../policies/rate-limit/handler.ts";
export { HTTPRedirectHandler, type HTTPRedirectHandlerOptions } from "../policies/redirect.ts";
export { HTTPResendHandler } from "../policies/resend.ts";
export { RetryHandler } from "../policies/retry/handler.ts";
export type { FTPCommand, FTPCommands, FTPDataOptions, FTPURLOptions } from "../protocols/ftp/options.ts";
export { ConnectionPool, type ConnectionPoolOptions } from "../protocols/http/pool.ts";
export { DataHandler } from "../schemes/data.ts";
export { FileHandler, type FileHandlerOptions } from "../schemes/file.ts";
export { CacheFTPHandler, FTPHandler } from "../schemes/ftp/handler.ts";
export type { FTPHandlerOptions } from "../schemes/ftp/options.ts";
export { HTTPHandler, type HTTPHandlerOptions, HTTPSHandler, type HTTPSHandlerOptions } from "../schemes/http.ts";
export { UnknownHandler } from "../schemes/unknown.ts";
