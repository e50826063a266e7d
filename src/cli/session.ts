// What the URLs up to a --next share: the opener, the options, the headers and the body.
import type { CookieJar } from "tough-cookie";
import { buildOpener } from "../client/build-opener.ts";
import type { OpenerDirector } from "../opener/director.ts";
import type { BaseHandler } from "../opener/handler.ts";
import type { RequestOptions } from "../opener/options.ts";
import { HTTPSHandler } from "../schemes/http.ts";
import { type Body, dataBody, queryOf } from "./body.ts";
import { type TimeCondition, timeCondition } from "./condition.ts";
import { describe, warn } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { buildHeaders, type HeaderList } from "./headers.ts";
import { readText } from "./input.ts";
import type { Log } from "./log.ts";
import { openSink, type Sink } from "./output.ts";
import { RangeCutter } from "./range.ts";
import { setUp } from "./setup/index.ts";
import { Watcher } from "./watcher.ts";

/** What outlasts a --next. */
export interface Shared {
  /** Where -v and --trace write. */
  verbose: Log | undefined;
  jar?: CookieJar;
}

export interface Session {
  flags: Flags;
  opener: OpenerDirector;
  options: RequestOptions;
  headers: HeaderList;
  body: Body | undefined;
  query: string | undefined;
  condition: TimeCondition | undefined;
  /** The format of -w. */
  format: string | undefined;
  /** Where -D writes. */
  dump: Sink | undefined;
  /** Saves the cookies and closes the files. A second call does nothing. */
  finish(): Promise<void>;
}

/** Each loads only where a flag or a URL asks for it. */
async function optionalHandlers(flags: Flags): Promise<BaseHandler[]> {
  const handlers: BaseHandler[] = [];
  if (flags.range || flags.continueAt) handlers.push(new RangeCutter(flags.curl === true));
  if (flags.cache !== undefined) {
    const { CacheHandler } = await import("../policies/cache/handler.ts");
    const { DiskStore } = await import("../policies/cache/disk-store.ts");
    const onStoreError = (error: unknown): void => warn(`The cache failed: ${describe(error)}`, flags);
    handlers.push(new CacheHandler({ store: new DiskStore(flags.cache), onStoreError }));
  }
  const urls = [`${flags.protoDefault}:`, ...flags.jobs.map(({ url }) => url)];
  const opens = (schemes: RegExp): boolean => urls.some((url) => schemes.test(url));
  if (opens(/^gopher:/i)) {
    const { GopherHandler } = await import("../schemes/gopher.ts");
    handlers.push(Object.assign(new GopherHandler(), { keepsDots: flags.curl === true }));
  }
  if (opens(/^(s?news|nntps?):/i)) handlers.push(new (await import("../schemes/nntp.ts")).NNTPHandler());
  return handlers;
}

async function bodyOf(flags: Flags, headers: HeaderList): Promise<Body | undefined> {
  const type = headers.get("Content-Type");
  if (flags.form.length > 0) return (await import("./form/body.ts")).formBody(flags, type);
  return flags.data.length > 0 && !flags.get ? dataBody(flags, type) : undefined;
}

/** Reads every file that the flags name, so that a mistake in one shows before anything is sent. */
export async function startSession(flags: Flags, shared: Shared): Promise<Session> {
  const { cookie = [], cookieJar, writeOut, dumpHeader, hsts } = flags;
  const setup = await setUp(flags);
  const handlers = [new Watcher(flags, shared.verbose), ...setup.handlers, ...(await optionalHandlers(flags))];
  const condition = await timeCondition(flags.timeCond);
  if (flags.timeCond !== undefined && condition === undefined) {
    warn("-z names no file and no date, so the request has no condition", flags);
  }
  const headers = await buildHeaders(flags, condition);
  const endings: (() => Promise<void>)[] = [];
  if (cookie.some((text) => !text.includes("=")) || cookieJar !== undefined) {
    const { HTTPCookieProcessor, readJar, writeJar } = await import("./cookies.ts");
    const jar = await readJar(flags, shared.jar, headers.get("Host"));
    shared.jar = jar;
    handlers.push(new HTTPCookieProcessor(jar));
    if (cookieJar !== undefined) endings.push(() => writeJar(jar, cookieJar, flags));
  }
  if (hsts !== undefined) {
    const handler = new (await import("./hsts.ts")).HstsHandler();
    await handler.load(hsts, flags);
    handlers.push(handler);
    if (hsts !== "") endings.push(() => handler.save(hsts));
  }
  const options = { ...setup.options, throwHttpErrors: false };
  const session: Session = {
    flags,
    headers,
    condition,
    // The handler's certificate follows a redirect to any host, as that of curl's -E does.
    opener: buildOpener(...handlers, new HTTPSHandler({ tls: options.tls })),
    options,
    body: await bodyOf(flags, headers),
    query: await queryOf(flags),
    format: writeOut?.startsWith("@") ? (await readText(writeOut.slice(1), flags)).replaceAll("\n", "") : writeOut,
    dump: dumpHeader === undefined ? undefined : await openSink(dumpHeader),
    async finish(): Promise<void> {
      for (const end of endings.splice(0)) await end();
    },
  };
  if (session.dump) endings.push(session.dump.close);
  return session;
}
