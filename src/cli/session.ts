// What all the URLs of one command share: the opener, the options, the headers and the body.

import { buildOpener } from "../client/build-opener.ts";
import type { OpenerDirector } from "../opener/director.ts";
import type { BaseHandler } from "../opener/handler.ts";
import type { RequestOptions } from "../opener/options.ts";
import { RetryHandler } from "../policies/retry/handler.ts";
import { HTTPSHandler } from "../schemes/http.ts";
import { type Body, dataBody, dataQuery, formBody } from "./body.ts";
import { describe, warn } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { buildHeaders, type HeaderList, type TimeCondition, timeCondition } from "./headers.ts";
import { readText } from "./input.ts";
import { openSink, type Sink } from "./output.ts";
import { RangeCutter } from "./range.ts";
import { setUp } from "./setup/index.ts";
import { Watcher } from "./watcher.ts";

const CURL_MAX_REDIRECTS = 50;

export interface Session {
  flags: Flags;
  opener: OpenerDirector;
  watcher: Watcher;
  options: RequestOptions;
  headers: HeaderList;
  body: Body | undefined;
  query: string | undefined;
  condition: TimeCondition | undefined;
  /** The format of -w. */
  format: string | undefined;
  /** Where -D writes. */
  dump: Sink | undefined;
  /** Saves the cookies and closes what is open. */
  finish(): Promise<void>;
}

function optionsOf(flags: Flags): RequestOptions {
  // As in curl, 0 is no limit of the caller's.
  return {
    deadline: flags.maxTime || undefined,
    connectTimeout: flags.connectTimeout || undefined,
    timeout: flags.timeout === 0 ? Number.POSITIVE_INFINITY : flags.timeout,
    maxBodySize: flags.maxFilesize || undefined,
    maxRedirects: flags.maxRedirs ?? CURL_MAX_REDIRECTS,
    redirect: flags.location === false ? "manual" : "follow",
    throwHttpErrors: false,
  };
}

function retryHandler(flags: Flags, watcher: Watcher): RetryHandler {
  const { retry, retryDelay } = flags;
  return new RetryHandler({
    retries: retry,
    ...(retryDelay ? { delay: retryDelay, maxDelay: retryDelay } : {}),
    onRetry: ({ error, tries, delay }) => {
      const next = `Retry ${tries} of ${retry} in ${(delay / 1000).toFixed(1)} s`;
      watcher.trace?.bar?.clear();
      warn(`${next}: ${describe(error)}`, flags);
    },
  });
}

/** Each loads only where a flag or a URL asks for it. */
async function optionalHandlers(flags: Flags, watcher: Watcher): Promise<BaseHandler[]> {
  const handlers: BaseHandler[] = [];
  if (flags.range) handlers.push(new RangeCutter());
  if (flags.retry) handlers.push(retryHandler(flags, watcher));
  if (flags.cache !== undefined) {
    const { CacheHandler } = await import("../policies/cache/handler.ts");
    const { DiskStore } = await import("../policies/cache/disk-store.ts");
    const onStoreError = (error: unknown): void => {
      watcher.trace?.bar?.clear();
      warn(`The cache failed: ${describe(error)}`, flags);
    };
    handlers.push(new CacheHandler({ store: new DiskStore(flags.cache), onStoreError }));
  }
  const opens = (schemes: RegExp): boolean => flags.jobs.some(({ url }) => schemes.test(url));
  if (opens(/^gopher:/i)) handlers.push(new (await import("../schemes/gopher.ts")).GopherHandler());
  if (opens(/^(s?news|nntps?):/i)) handlers.push(new (await import("../schemes/nntp.ts")).NNTPHandler());
  return handlers;
}

function bodyOf(flags: Flags, headers: HeaderList): Promise<Body> | undefined {
  const { data, form, get } = flags;
  if (form.length > 0) return formBody(form, headers.get("Content-Type")?.replace(/;\s*boundary=[^;]*/i, ""));
  return data.length > 0 && !get ? dataBody(flags, headers.get("Content-Type")) : undefined;
}

/** Reads every file that the flags name, so that a mistake in one shows before anything is sent. */
export async function startSession(flags: Flags): Promise<Session> {
  const { cookie = [], cookieJar, writeOut, dumpHeader } = flags;
  const watcher = new Watcher(flags.verbose === true);
  const setup = await setUp(flags);
  const handlers = [watcher, ...setup.handlers, ...(await optionalHandlers(flags, watcher))];
  const cookieFiles = cookie.filter((text) => !text.includes("="));
  let saveCookies: (() => Promise<void>) | undefined;
  if (cookieFiles.length > 0 || cookieJar !== undefined) {
    const { HTTPCookieProcessor, readJar, writeJar } = await import("./cookies.ts");
    const jar = await readJar(cookieFiles);
    handlers.push(new HTTPCookieProcessor(jar));
    if (cookieJar !== undefined) saveCookies = () => writeJar(jar, cookieJar);
  }
  const condition = await timeCondition(flags.timeCond);
  if (flags.timeCond !== undefined && condition === undefined) {
    warn("-z names no file and no date, so the request has no condition", flags);
  }
  const headers = await buildHeaders(flags, condition);
  const options = { ...optionsOf(flags), ...setup.options };
  const session: Session = {
    flags,
    watcher,
    headers,
    condition,
    // The handler's certificate follows a redirect to any host, as that of curl's -E does.
    opener: buildOpener(...handlers, new HTTPSHandler({ tls: options.tls })),
    options,
    body: await bodyOf(flags, headers),
    query: flags.get ? await dataQuery(flags) : undefined,
    format: writeOut?.startsWith("@") ? (await readText(writeOut.slice(1), flags)).replaceAll("\n", "") : writeOut,
    dump: dumpHeader === undefined ? undefined : await openSink(dumpHeader),
    async finish(): Promise<void> {
      session.opener.close();
      await saveCookies?.();
      await session.dump?.close();
    },
  };
  return session;
}
