// How a path is put to a server. The client and `ftp:` URLs share this, so that one reaches whatever the other does.
//
// A file is asked for by its whole path, since a server may refuse CWD to a folder whose files it gives out. Where that
// is refused, the folders are entered one by one (RFC 1738, section 3.2.2), since some servers know no paths.
import { PermanentReplyError, type Reply, ReplyError } from "../../net/line/replies.ts";
import { isPositive } from "./commands.ts";
import { parseWorkingFolder } from "./parse.ts";
import type { Session } from "./session.ts";

/** Errors that mean: the server refused a command that names a path, and no byte was read or sent. */
export const refusedPaths: WeakSet<object> = new WeakSet();

export function refusalOfPath(session: Session, reply: Reply): Error {
  const error = session.control.refusal(reply);
  refusedPaths.add(error);
  return error;
}

function isRefusedPath(error: unknown): boolean {
  return error instanceof PermanentReplyError && refusedPaths.has(error);
}

/** Some servers refuse to list an empty folder, with the numbers that also mean "busy" and "forbidden". */
export function saysNoFiles(error: unknown): error is ReplyError {
  return error instanceof ReplyError && refusedPaths.has(error) && /^[45]50 no files\b/i.test(error.text);
}

/** Notes the current folder for `returnHome`, and gives whether the server has named it. */
export async function markHome(session: Session): Promise<boolean> {
  if (session.home === undefined) {
    const reply = await session.ask("PWD");
    session.home = (isPositive(reply) && parseWorkingFolder(reply.text)) || null;
  }
  return session.home !== null;
}

/** Undoes `enter`. If that fails, the session is closed: later paths would lead to other files. */
export async function returnHome(session: Session): Promise<void> {
  if (!session.home) return;
  await session.demand(`CWD ${session.home}`).catch((error: unknown) => Promise.reject(session.control.fail(error)));
  session.home = undefined;
}

export async function enter(session: Session, folder: string): Promise<void> {
  if (session.lifetime !== "one call") await markHome(session);
  const reply = await session.ask(`CWD ${folder}`);
  if (!isPositive(reply)) throw refusalOfPath(session, reply);
}

/** The outcome of MKD does not count: another client may have made the folder meanwhile. */
export async function enterOrMake(session: Session, folder: string): Promise<void> {
  try {
    await enter(session, folder);
  } catch (error) {
    if (!refusedPaths.has(error as object)) throw error;
    await session.ask(`MKD ${folder}`);
    await enter(session, folder);
  }
}

/** The names in a path. The root counts as one. */
export function splitPath(path: string): string[] {
  return [...(path.startsWith("/") ? ["/"] : []), ...path.split("/").filter(Boolean)];
}

/** Runs `attempt` with the whole path. If that is refused, it enters the folders, and runs it with the last name. */
export async function withPath<T>(session: Session, path: string, attempt: (path: string) => Promise<T>): Promise<T> {
  const folders = splitPath(path);
  const name = folders.pop() ?? "";
  try {
    return await attempt(path);
  } catch (first) {
    if (folders.length === 0 || !isRefusedPath(first)) throw first;
    // A client has to find its way back, whereas a cached session can be dropped.
    if (session.lifetime === "client" && !(await markHome(session))) throw first;
    try {
      for (const folder of folders) await enter(session, folder);
    } catch (error) {
      // The first refusal names what was asked for, but the fault lies with a folder.
      throw isRefusedPath(error) ? Object.assign(first as ReplyError, { subject: "CWD" }) : error;
    }
    return attempt(name);
  }
}

/** The same for a client's transfer command, such as `RETR a/b`. A listing of an empty folder gives the refusal's text. */
export async function withCommand(
  session: Session,
  command: string,
  run: (command: string) => Promise<string>,
): Promise<string> {
  const [, verb = "", path = ""] = /^(\S+)(?: (.*))?$/s.exec(command) ?? [];
  if (/^(RETR|STOR|APPE)$/i.test(verb)) return withPath(session, path, (name) => run(`${verb} ${name}`));
  if (!/^(LIST|NLST|MLSD)$/i.test(verb)) return run(command);
  const isPlainPath = path !== "" && !/^-|[*?[]/.test(path);
  try {
    return await run(command);
  } catch (first) {
    const isAboutPath = isRefusedPath(first) && !isUnknownCommand(first);
    if (!isAboutPath && !saysNoFiles(first)) throw first;
    if (!isPlainPath || !(await markHome(session))) return textIfEmpty(first);
    // As for a URL, CWD shows whether the folder is there, and the listing is asked for from inside it.
    await withPath(session, path, (folder) => enter(session, folder)).catch((error: unknown) =>
      Promise.reject(isRefusedPath(error) ? first : error),
    );
    return run(verb).catch(textIfEmpty);
  }
}

function isUnknownCommand(error: unknown): boolean {
  return error instanceof ReplyError && (error.status === 500 || error.status === 502);
}

function textIfEmpty(error: unknown): string {
  if (saysNoFiles(error)) return error.text;
  throw error;
}
