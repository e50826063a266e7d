// Finds a session for an ftp: request, and frees it afterwards. Loaded with the first such request.

import { URLError } from "../../core/errors.ts";
import { connectTimeoutOf, now } from "../../core/watchdog.ts";
import { connectionInfoOf } from "../../message/connection.ts";
import { formatEndpoint } from "../../message/endpoint.ts";
import type { URLResponse } from "../../message/response.ts";
import { newTimings } from "../../message/timings.ts";
import type { LineCall } from "../../net/line/connection.ts";
import { TemporaryReplyError } from "../../net/line/replies.ts";
import { hasRawBytes } from "../../net/line/text.ts";
import { throwIfOver } from "../../opener/deadline.ts";
import type { Request } from "../../opener/request.ts";
import { commandsIn, dataOptionsOf, urlOptionsOf } from "../../protocols/ftp/check-options.ts";
import type { FTPURLOptions } from "../../protocols/ftp/options.ts";
import { returnHome } from "../../protocols/ftp/paths.ts";
import { checkCredentials, Session, type Site } from "../../protocols/ftp/session.ts";
import { connectionKey } from "../../protocols/http/route.ts";
import { openOverHttp } from "../http.ts";
import { credentialsOf, methodOf, serverOf, tunnelFor } from "../line-request.ts";
import { answer } from "./answer.ts";
import type { IdleSessions } from "./idle-sessions.ts";
import type { FTPHandlerOptions } from "./options.ts";
import { targetOf } from "./target.ts";

interface Setting extends FTPHandlerOptions {
  opener: object;
  sessions: IdleSessions | undefined;
}

/** A router may have forgotten an idle connection, and a new session is then quicker than the whole timeout. */
const MAX_PROBE_TIMEOUT = 5000;

/** Puts a cached session back as it was after logging in, which also shows whether it is still there. */
async function revive(session: Session, call: LineCall): Promise<boolean> {
  if (session.site.followsCurl) {
    // curl asks nothing first. `reach` finds its way from the last folder.
    session.control.call = call;
    return true;
  }
  const timeout = Math.min(connectTimeoutOf(call.options), MAX_PROBE_TIMEOUT);
  session.control.call = { ...call, options: { ...call.options, timeout } };
  try {
    if (session.home) await returnHome(session);
    else await session.demand("NOOP");
  } catch {
    return session.control.fail(false);
  }
  session.control.call = call;
  return true;
}

function wasDropped(error: unknown): boolean {
  if (error instanceof TemporaryReplyError) return error.status === 421;
  return error instanceof URLError && error.code === "CONNECTION_CLOSED";
}

/** Whether the call asks for what only FTP commands can say, and a request to an HTTP proxy cannot. */
function needsCommands(ftp: FTPURLOptions): boolean {
  const { account, append, resumeFrom, createDirs, listCommand } = ftp;
  return Boolean(account || append || resumeFrom || createDirs || listCommand || commandsIn(ftp).length);
}

export async function openFtp(request: Request, setting: Setting): Promise<URLResponse> {
  const { fullUrl: url, options } = request;
  const { debugLevel } = setting;
  const ftp = urlOptionsOf(setting, options.ftp, url);
  const { account, alternativeToUser, onLine } = ftp;
  // Raw commands can leave a session in any state.
  const sessions = commandsIn(ftp).length === 0 ? setting.sessions : undefined;
  const secure = request.type === "ftps" ? "implicit" : ftp.secure;
  const credentials = credentialsOf(request);
  const identity = { ...credentials, account, alternativeToUser };
  const target = targetOf(request, ftp);
  checkCredentials(identity, url);
  // A proxy that fetches the file itself would do so in plain text, so TLS goes through a tunnel.
  if (request.isForwarded && !secure && !needsCommands(ftp)) {
    const basic = credentials && Buffer.from(`${credentials.user}:${credentials.password}`).toString("base64");
    if (basic) request.addUnredirectedHeader("Authorization", `Basic ${basic}`);
    return openOverHttp(request, setting.opener, debugLevel);
  }

  methodOf(request, ["GET", "HEAD", "PUT"]);
  const endpoint = serverOf(request, secure === "implicit" ? 990 : 21);
  const mode = dataOptionsOf(ftp);
  const site: Site = {
    ...mode,
    endpoint,
    tunnel: tunnelFor(request),
    secure,
    lifetime: sessions ? "cached" : "one call",
  };
  const route = { ...site, name: formatEndpoint(endpoint), secure: Boolean(secure), proxy: undefined };
  // A name in the server's own code page is understood only by a session that has not been switched to UTF-8.
  const wantsUtf8 = !hasRawBytes(target.path);
  const key = JSON.stringify([connectionKey(route, options), secure, mode, identity, wantsUtf8]);
  const call = { url, options, debugLevel, onLine };
  const timings = newTimings();
  const startedAt = now();
  const generation = sessions?.generation;

  const free = (session: Session): void => {
    const { control } = session;
    // What is kept must not hold on to the call's signal, callbacks and credentials.
    control.call = { url, options: {}, debugLevel };
    timings.total = now() - startedAt;
    const isReusable = sessions?.generation === generation && !control.closed && session.home !== null;
    if (sessions !== undefined && isReusable) sessions.keep(key, session);
    else control.leave();
  };
  const use = async (session: Session): Promise<URLResponse> => {
    const askedAt = now();
    const connection = connectionInfoOf(session.control.socket);
    const { response, done } = await answer(request, target, session).catch((error: unknown) => {
      free(session);
      throw error;
    });
    response.connection = connection;
    response.timings = Object.assign(timings, { firstByte: now() - askedAt, total: now() - startedAt });
    if (done === undefined) free(session);
    else done.then(free.bind(undefined, session));
    return response;
  };

  const cached = sessions?.take(key);
  if (cached !== undefined && (await revive(cached, call))) {
    try {
      timings.reused = true;
      return await use(cached);
    } catch (error) {
      if (!wasDropped(error) || !request.replayable) throw error;
      timings.reused = false;
    }
  }
  throwIfOver(request);
  const session = await Session.open(site, call, timings);
  session.wantsUtf8 = wantsUtf8;
  await session.login(identity).catch((error: unknown) => Promise.reject(session.control.fail(error)));
  return use(session);
}
