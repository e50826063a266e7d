// Answers a request on a logged-in connection, the way an HTTP server would.
//
// A file is asked for by its whole path, since a server may refuse CWD to a folder whose files it gives out.
// Where that is refused, the folders are entered one by one (RFC 1738), since some servers know no paths.

import { InvalidURL } from "../../core/errors.ts";
import type { HeadersInput } from "../../message/headers.ts";
import { URLResponse } from "../../message/response.ts";
import { PermanentReplyError, ReplyError } from "../../net/line/replies.ts";
import { argumentIn, withCrlf } from "../../net/line/text.ts";
import type { Request } from "../../opener/request.ts";
import { quotedPath } from "../../protocols/ftp/parse.ts";
import { isPositive, type Session } from "../../protocols/ftp/session.ts";
import { type Download, download, refusedOffsets, refusedPaths, upload } from "../../protocols/ftp/transfer.ts";
import { typeOfFile } from "../file.ts";
import type { KeptLogin } from "./idle-sessions.ts";

export interface Target {
  /** From the folder of the login, unless it begins with a slash. */
  path: string;
  /** From `;type=`: text, binary, or the names in a folder. */
  type: string | undefined;
  isFolder: boolean;
}

export interface Answer {
  response: URLResponse;
  /** Set while the body still has the connection. */
  done?: Promise<unknown> | undefined;
}

export function targetOf({ url: { pathname, search }, fullUrl: url }: Request): Target {
  const whole = pathname.slice(1) + search;
  const mark = /;type=([^;/]*)$/i.exec(whole);
  const type = mark?.[1]?.toLowerCase();
  if (type !== undefined && !/^[aid]$/.test(type)) throw new InvalidURL('";type=" must be a, i or d', { url });
  const path = argumentIn(whole.slice(0, mark?.index), url);
  return { path, type, isFolder: type === "d" || path === "" || path.endsWith("/") };
}

function bodiless({ fullUrl: url }: Request, status: number, headers: HeadersInput): Answer {
  return { response: new URLResponse(undefined, { url, status, headers }) };
}

function streamed(request: Request, { queue, done }: Download, status: number, headers: HeadersInput): Answer {
  if (request.getMethod() !== "HEAD") {
    return { response: new URLResponse(queue, { url: request.fullUrl, status, headers }), done };
  }
  // With no size to go by, only starting the transfer shows that the file is there.
  queue.interrupt(undefined);
  return { ...bodiless(request, status, headers), done };
}

/** The start of `Range: bytes=N-`, unless `If-Range` shows that the file has changed. Other ranges get the whole file. */
function offsetAskedFor(request: Request, modified: Date | undefined): number | undefined {
  const start = /^bytes=(\d{1,15})-$/i.exec(request.getHeader("Range", ""))?.[1];
  const condition = request.getHeader("If-Range");
  const unchanged = condition === undefined || condition === modified?.toUTCString();
  return start !== undefined && unchanged ? Number(start) : undefined;
}

async function file(request: Request, { path, type }: Target, session: Session): Promise<Answer> {
  const isText = type === "a";
  const size = isText ? undefined : await session.sizeIfKnown(path);
  const modified = await session.timeIfKnown(path);
  const headers = {
    "Content-Type": (await typeOfFile(path)) ?? (isText ? "text/plain" : "application/octet-stream"),
    "Content-Length": size,
    "Last-Modified": modified?.toUTCString(),
  };
  const bare = { "Last-Modified": headers["Last-Modified"] };
  const since = Date.parse(request.getHeader("If-Modified-Since", ""));
  if (Date.parse(bare["Last-Modified"] ?? "") <= since) return bodiless(request, 304, bare);
  if (size !== undefined && request.getMethod() === "HEAD") return bodiless(request, 200, headers);

  const transfer = { command: `RETR ${path}`, type: isText ? "A" : "I", length: size } as const;
  const offset = offsetAskedFor(request, modified);
  if (size !== undefined && offset !== undefined) {
    if (offset >= size) return bodiless(request, 416, { ...bare, "Content-Range": `bytes */${size}` });
    const length = size - offset;
    const partial = { ...headers, "Content-Length": length, "Content-Range": `bytes ${offset}-${size - 1}/${size}` };
    try {
      return streamed(request, await download(session, { ...transfer, offset, length }), 206, partial);
    } catch (error) {
      if (!refusedOffsets.has(error as object)) throw error;
    }
  }
  return streamed(request, await download(session, transfer), 200, headers);
}

async function store(request: Request, { path, type, isFolder }: Target, session: Session): Promise<Answer> {
  const { fullUrl: url, data = "", options } = request;
  if (isFolder) throw new InvalidURL("An upload needs the name of a file at the end of its URL", { url });
  const body = type === "a" ? { data: withCrlf(data, url) } : { data, length: request.allHeaders.contentLength };
  const { onProgress } = options;
  await upload(session, { ...body, command: `STOR ${path}`, type: type === "a" ? "A" : "I", onProgress });
  return bodiless(request, 201, {});
}

/** The server said no to a path. Nothing was transferred, so it may be asked for in another way. */
function isRefusedPath(error: unknown): boolean {
  return error instanceof PermanentReplyError && refusedPaths.has(error);
}

async function enter(folder: string, login: KeptLogin, isKept: boolean): Promise<void> {
  const { session } = login;
  if (isKept && login.home === undefined) login.home = quotedPath((await session.ask("PWD")).text) || null;
  const reply = await session.ask(`CWD ${folder}`);
  if (isPositive(reply)) return;
  const error = session.control.refusal(reply);
  refusedPaths.add(error);
  throw error;
}

async function answerHere(request: Request, target: Target, login: KeptLogin, isKept: boolean): Promise<Answer> {
  const { session } = login;
  const method = request.getMethod();
  if (method === "PUT") return store(request, target, session);

  let notAFile: unknown;
  try {
    if (!target.isFolder) return await file(request, target, session);
  } catch (error) {
    if (!(error instanceof PermanentReplyError) || session.control.closed) throw error;
    notAFile = error;
  }
  // LIST with a path would give an empty listing, on some servers, for a folder that is not there.
  if (target.path !== "") {
    const folder = target.path.replace(/(?<=.)\/$/, "");
    await enter(folder, login, isKept).catch((error) =>
      Promise.reject(error instanceof ReplyError ? (notAFile ?? error) : error),
    );
  }
  const headers = { "Content-Type": "text/plain" };
  if (method === "HEAD") return bodiless(request, 200, headers);
  try {
    const listing = await download(session, { command: target.type === "d" ? "NLST" : "LIST", type: "A" });
    return streamed(request, listing, 200, headers);
  } catch (error) {
    // The folder was found, and a walk from inside it would lead elsewhere.
    refusedPaths.delete(error as object);
    // Some servers refuse to list an empty folder, with the numbers that also mean "busy" and "forbidden".
    if (error instanceof ReplyError && /^[45]50 no files\b/i.test(error.text)) return bodiless(request, 200, headers);
    throw error;
  }
}

export async function answer(request: Request, target: Target, login: KeptLogin, isKept: boolean): Promise<Answer> {
  const steps = [...(target.path.startsWith("/") ? ["/"] : []), ...target.path.split("/").filter(Boolean)];
  const name = steps.pop() ?? "";
  try {
    return await answerHere(request, target, login, isKept);
  } catch (first) {
    if (steps.length === 0 || !isRefusedPath(first)) throw first;
    try {
      for (const step of steps) await enter(step, login, isKept);
    } catch (error) {
      throw isRefusedPath(error) ? first : error;
    }
    return answerHere(request, { ...target, path: name }, login, isKept);
  }
}
