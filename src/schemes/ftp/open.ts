// Finds a logged-in connection for an ftp: request, and frees it afterwards. Loaded with the first such request.

import { URLError } from "../../core/errors.ts";
import { connectTimeoutOf, now } from "../../core/watchdog.ts";
import { newTimings, type URLResponse } from "../../message/response.ts";
import { formatEndpoint } from "../../net/endpoint.ts";
import { checkSecure } from "../../net/line/connect-arguments.ts";
import type { LineCall } from "../../net/line/connection.ts";
import { isSocks } from "../../net/proxy.ts";
import { throwIfOver } from "../../opener/deadline.ts";
import type { Request } from "../../opener/request.ts";
import { checkLogin, Session, type Site } from "../../protocols/ftp/session.ts";
import { connectionKey } from "../../protocols/http/route.ts";
import { openOverHttp } from "../http.ts";
import { loginOf, methodOf, serverOf, tunnelFor } from "../line-request.ts";
import { answer, targetOf } from "./answer.ts";
import type { IdleLogins, KeptLogin } from "./idle-sessions.ts";
import type { FTPHandlerOptions } from "./options.ts";

interface Setting extends FTPHandlerOptions {
  opener: object;
  logins: IdleLogins | undefined;
}

/** A router may have forgotten an idle connection, and a new login is then quicker than the whole timeout. */
const LONGEST_PROBE = 5000;

/** Puts a kept login back as it was after logging in, which also shows whether it is still there. */
async function revive(login: KeptLogin, call: LineCall): Promise<boolean> {
  const { session, home } = login;
  const timeout = Math.min(connectTimeoutOf(call.options), LONGEST_PROBE);
  session.control.call = { ...call, options: { ...call.options, timeout } };
  try {
    await session.settle();
    if (!session.control.quiet) return session.control.fail(false);
    await session.demand(home ? `CWD ${home}` : "NOOP");
  } catch {
    return session.control.fail(false);
  }
  login.home = undefined;
  session.control.call = call;
  return true;
}

function wasDropped(error: unknown): boolean {
  return error instanceof URLError && (error.code === "CONNECTION_CLOSED" || error.status === 421);
}

export async function openFtp(request: Request, setting: Setting): Promise<URLResponse> {
  const { fullUrl: url, options, proxy } = request;
  const { logins, active, debugLevel } = setting;
  checkSecure(setting.secure, ["explicit"]);
  const secure = request.type === "ftps" ? "implicit" : setting.secure;
  const credentials = loginOf(request);
  const target = targetOf(request);
  checkLogin(credentials ?? {}, url);
  // A proxy that fetches the file itself would do so in plain text, so TLS goes through a tunnel.
  if (proxy !== undefined && !isSocks(proxy) && !secure) {
    const basic = credentials && Buffer.from(`${credentials.user}:${credentials.password}`).toString("base64");
    if (basic) request.addUnredirectedHeader("Authorization", `Basic ${basic}`);
    return openOverHttp(request, setting.opener, debugLevel);
  }

  methodOf(request, ["GET", "HEAD", "PUT"]);
  const endpoint = serverOf(request, secure === "implicit" ? 990 : 21);
  const site: Site = { endpoint, tunnel: tunnelFor(request), secure, active };
  const route = { ...site, name: formatEndpoint(endpoint), secure: Boolean(secure), proxy: undefined };
  const key = JSON.stringify([connectionKey(route, options), secure, credentials]);
  const call = { url, options, debugLevel };
  const timings = newTimings();
  const startedAt = now();
  const era = logins?.era;

  const free = (login: KeptLogin): void => {
    const { control } = login.session;
    // What is kept must not hold on to the call's signal, callbacks and login.
    control.call = { url, options: {}, debugLevel };
    timings.total = now() - startedAt;
    if (logins !== undefined && logins.era === era && !control.closed && login.home !== null) logins.keep(login);
    else control.leave();
  };
  const use = async (login: KeptLogin): Promise<URLResponse> => {
    const askedAt = now();
    const { response, done } = await answer(request, target, login, logins !== undefined).catch((error: unknown) => {
      free(login);
      throw error;
    });
    response.timings = Object.assign(timings, { firstByte: now() - askedAt, total: now() - startedAt });
    if (done === undefined) free(login);
    else done.then(free.bind(undefined, login));
    return response;
  };

  const kept = logins?.take(key);
  if (kept !== undefined && (await revive(kept, call))) {
    try {
      timings.reused = true;
      return await use(kept);
    } catch (error) {
      if (!wasDropped(error) || !request.replayable) throw error;
      timings.reused = false;
    }
  }
  throwIfOver(request);
  const session = await Session.open(site, call, timings);
  await session.login(credentials ?? {}).catch((error: unknown) => Promise.reject(session.control.fail(error)));
  return use({ key, session });
}
