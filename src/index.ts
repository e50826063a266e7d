/**
 * Opens any URL: `urlopen`, the opener, and its handlers.
 *
 * @module urlopen
 */
export { buildOpener } from "./defaults/build-opener.ts";
export { installOpener, type OpenOptions, urlopen } from "./defaults/urlopen.ts";
export {
  ContentTooShortError,
  type Retrieved,
  type RetrieveOptions,
  urlcleanup,
  urlretrieve,
} from "./download/index.ts";
export {
  AbstractBasicAuthHandler,
  AbstractDigestAuthHandler,
  AuthHandler,
  type AuthHandlerOptions,
  type Credentials,
  HTTPBasicAuthHandler,
  HTTPDigestAuthHandler,
  HTTPPasswordMgr,
  HTTPPasswordMgrWithDefaultRealm,
  HTTPPasswordMgrWithPriorAuth,
  NetrcPasswordMgr,
  type PasswordMgr,
  type PasswordUris,
  ProxyBasicAuthHandler,
  ProxyDigestAuthHandler,
} from "./handlers/auth/index.ts";
export { DataHandler } from "./handlers/data.ts";
export { HTTPDecompressionProcessor } from "./handlers/decompress.ts";
export { FileHandler } from "./handlers/file.ts";
export { CacheFTPHandler, FTPHandler, type FTPHandlerOptions } from "./handlers/ftp.ts";
export { PublicNetworkGuard, type PublicNetworkGuardOptions } from "./handlers/guard.ts";
export { HTTPHandler, type HTTPHandlerOptions, HTTPSHandler, type HTTPSHandlerOptions } from "./handlers/http.ts";
export { HTTPDefaultErrorHandler, HTTPErrorProcessor } from "./handlers/http-errors.ts";
export { ProgressProcessor } from "./handlers/progress.ts";
export { getProxies, getSystemProxies, type Proxies, ProxyHandler } from "./handlers/proxy/index.ts";
export { HTTPRedirectHandler } from "./handlers/redirect.ts";
export { type Retry, RetryHandler, type RetryHandlerOptions } from "./handlers/retry.ts";
export { UnknownHandler } from "./handlers/unknown.ts";
export {
  type ErrorCode,
  HTTPException,
  IncompleteRead,
  InvalidURL,
  type Step,
  URLError,
  type URLErrorDetails,
} from "./message/errors.ts";
export type { Fields } from "./message/form.ts";
export { type HeadersInput, HTTPMessage } from "./message/headers.ts";
export { HTTPError } from "./message/http-error.ts";
export type { Progress, RequestData } from "./message/request-data.ts";
export { type ResponseBody, type Timings, URLResponse, type URLResponseInit } from "./message/response.ts";
export { setDefaultTimeout } from "./message/watchdog.ts";
export { ProxyError } from "./net/proxy.ts";
export type { TLSOptions } from "./net/tls-options.ts";
export { OpenerDirector } from "./opener/director.ts";
export { BaseHandler, type Opener, type RequestOutcome, type ResponseOutcome } from "./opener/handler.ts";
export type { Auth, DefaultOptions, RequestOptions, SharedOptions } from "./opener/options.ts";
export { Request } from "./opener/request.ts";
export { type PathnameOptions, pathnameToUrl, urlToPathname } from "./parse/pathname.ts";
