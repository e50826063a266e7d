import { OpenerDirector } from "../opener/director.ts";
import type { BaseHandler } from "../opener/handler.ts";
import { AuthHandler } from "../policies/auth/option-handler.ts";
import { HTTPDecompressionProcessor } from "../policies/decompress.ts";
import { HTTPDefaultErrorHandler, HTTPErrorProcessor } from "../policies/http-errors.ts";
import { ProgressProcessor } from "../policies/progress.ts";
import { ProxyHandler } from "../policies/proxy/handler.ts";
import { HTTPRedirectHandler } from "../policies/redirect.ts";
import { HTTPResendHandler } from "../policies/resend.ts";
import { DataHandler } from "../schemes/data.ts";
import { FileHandler } from "../schemes/file.ts";
import { FTPHandler } from "../schemes/ftp/handler.ts";
import { HTTPHandler, HTTPSHandler } from "../schemes/http.ts";
import { UnknownHandler } from "../schemes/unknown.ts";

const DEFAULT_HANDLERS: (new () => BaseHandler)[] = [
  ProxyHandler,
  AuthHandler,
  HTTPHandler,
  HTTPSHandler,
  FTPHandler,
  FileHandler,
  DataHandler,
  UnknownHandler,
  ProgressProcessor,
  HTTPDecompressionProcessor,
  HTTPRedirectHandler,
  HTTPResendHandler,
  HTTPErrorProcessor,
  HTTPDefaultErrorHandler,
];

/**
 * Makes an opener with the default handlers and those given, as instances or as classes. A subclass of a default
 * handler takes its place. Among handlers of the same `handlerOrder`, yours run first.
 *
 * @example
 * const opener = buildOpener(new HTTPCookieProcessor(), RetryHandler);
 */
export function buildOpener(...handlers: (BaseHandler | (new () => BaseHandler))[]): OpenerDirector {
  const given = handlers.map((handler) => (typeof handler === "function" ? new handler() : handler));
  const missing = DEFAULT_HANDLERS.filter((Default) => !given.some((handler) => handler instanceof Default));
  const opener = new OpenerDirector();
  opener.addHandler(...given, ...missing.map((Default) => new Default()));
  return opener;
}
