import { OpenerDirector } from "../opener/director.ts";
import type { BaseHandler } from "../opener/handler.ts";
import { type PlainHandler, toHandler } from "../opener/plain-handler.ts";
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
import { RetryOptionHandler } from "./retry-option.ts";
import { isStock, makeStock } from "./stock.ts";

const DEFAULT_HANDLERS: (new () => BaseHandler)[] = [
  ProxyHandler,
  RetryOptionHandler,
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

type Given = BaseHandler | PlainHandler | (new () => BaseHandler);

function instanceOf(handler: Given): BaseHandler {
  if (typeof handler !== "function") return toHandler(handler);
  // An arrow function or a method has none.
  if (handler.prototype === undefined && !handler.name.startsWith("bound ")) {
    throw new TypeError("A function is no handler: name its hook, as in { anyRequest: (request) => {} }");
  }
  return new handler();
}

/**
 * Makes an opener with the default handlers and those given, as instances, classes or plain objects with hooks. A
 * subclass of a default handler takes its place. Among handlers of the same `handlerOrder`, yours run first.
 *
 * @example
 * const opener = buildOpener(new HTTPCookieProcessor(), RetryHandler);
 */
export function buildOpener(...handlers: (BaseHandler | PlainHandler | (new () => BaseHandler))[]): OpenerDirector {
  const given = handlers.map(instanceOf);
  const missing = DEFAULT_HANDLERS.filter((Default) => !given.some((handler) => handler instanceof Default));
  const opener = new OpenerDirector();
  opener.addHandler(...given, ...missing.map(makeStock));
  return opener;
}

/**
 * Makes an opener with the handlers of `parent`, and then those given. One that is of a default handler's class, or has
 * the same `handlerKey`, takes the place of the parent's. The rest are shared, with their cookies and limits.
 */
export function extendOpener(parent: OpenerDirector, handlers: readonly Given[]): OpenerDirector {
  const given = handlers.map(instanceOf);
  const replaced = DEFAULT_HANDLERS.filter((Default) => given.some((handler) => handler instanceof Default));
  const keys = new Set(given.flatMap(({ handlerKey }) => handlerKey ?? []));
  const isReplaced = (one: BaseHandler): boolean =>
    replaced.some((Class) => one instanceof Class) || (one.handlerKey !== undefined && keys.has(one.handlerKey));
  const kept = parent.handlers.filter((one) => given.includes(one) || !isReplaced(one));
  const stock = kept.filter(isStock).map((handler) => makeStock(handler.constructor as new () => BaseHandler));
  const opener = new OpenerDirector();
  opener.inherit(
    parent,
    kept.filter((handler) => !isStock(handler)),
  );
  opener.addHandler(...given, ...stock);
  return opener;
}
