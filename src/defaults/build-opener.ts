import { AuthHandler } from "../handlers/auth/index.ts";
import { DataHandler } from "../handlers/data.ts";
import { HTTPDecompressionProcessor } from "../handlers/decompress.ts";
import { FileHandler } from "../handlers/file.ts";
import { FTPHandler } from "../handlers/ftp.ts";
import { HTTPHandler, HTTPSHandler } from "../handlers/http.ts";
import { HTTPDefaultErrorHandler, HTTPErrorProcessor } from "../handlers/http-errors.ts";
import { ProgressProcessor } from "../handlers/progress.ts";
import { ProxyHandler } from "../handlers/proxy/index.ts";
import { HTTPRedirectHandler } from "../handlers/redirect.ts";
import { UnknownHandler } from "../handlers/unknown.ts";
import { OpenerDirector } from "../opener/director.ts";
import type { BaseHandler } from "../opener/handler.ts";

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
