// Answers a request on a session, the way an HTTP server would.

import { InvalidURL } from "../../core/errors.ts";
import { BodyReader } from "../../message/body-reader.ts";
import type { HeadersInput } from "../../message/headers.ts";
import { parseHttpDate } from "../../message/http-date.ts";
import { parseRange, type Span } from "../../message/ranges.ts";
import { URLResponse } from "../../message/response.ts";
import { PermanentReplyError, ReplyError } from "../../net/line/replies.ts";
import { argumentIn, withCrlf } from "../../net/line/text.ts";
import type { Request } from "../../opener/request.ts";
import { type Download, download } from "../../protocols/ftp/download.ts";
import { enter, refusedPaths, saysNoFiles, withPath } from "../../protocols/ftp/paths.ts";
import type { Session } from "../../protocols/ftp/session.ts";
import { refusedOffsets } from "../../protocols/ftp/transfer.ts";
import { upload } from "../../protocols/ftp/upload.ts";
import { typeOfFile } from "../file.ts";

export interface Target {
  /** From the folder in which the session began, unless it begins with a slash. */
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

/** RFC 1738, section 3.2.2. */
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

/** The one range that is asked for, unless `If-Range` shows that the file has changed (RFC 9110, section 13.1.5). */
function rangeAskedFor(request: Request, size: number, modified: Date | undefined): Span | undefined {
  const condition = request.getHeader("If-Range");
  if (condition !== undefined && condition !== modified?.toUTCString()) return undefined;
  const range = parseRange(request.getHeader("Range"), size);
  // One that ends before it starts is invalid, and is ignored.
  return range !== undefined && range.start < size && range.start >= (range.end ?? size) ? undefined : range;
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
  const since = parseHttpDate(request.getHeader("If-Modified-Since"));
  if (Date.parse(bare["Last-Modified"] ?? "") <= since) return bodiless(request, 304, bare);
  if (size !== undefined && request.getMethod() === "HEAD") return bodiless(request, 200, headers);

  const transfer = { command: `RETR ${path}`, type: isText ? "A" : "I", length: size } as const;
  const range = size === undefined ? undefined : rangeAskedFor(request, size, modified);
  if (size !== undefined && range !== undefined) {
    const { start: offset, end = size } = range;
    if (offset >= size) return bodiless(request, 416, { ...bare, "Content-Range": `bytes */${size}` });
    const length = end - offset;
    const partial = { ...headers, "Content-Length": length, "Content-Range": `bytes ${offset}-${end - 1}/${size}` };
    try {
      const part = await download(session, { ...transfer, offset, length, endsEarly: end < size });
      return streamed(request, part, 206, partial);
    } catch (error) {
      if (!refusedOffsets.has(error as object)) throw error;
    }
  }
  return streamed(request, await download(session, transfer), 200, headers);
}

async function store(request: Request, { path, type, isFolder }: Target, session: Session): Promise<Answer> {
  const { fullUrl: url, data = "", options } = request;
  if (isFolder) throw new InvalidURL("An upload needs the name of a file at the end of its URL", { url });
  const body = new BodyReader(url, type === "a" ? withCrlf(data, url) : data);
  const length = type === "a" ? undefined : request.allHeaders.contentLength;
  const plan = { type: type === "a" ? "A" : "I", body, length, onProgress: options.onProgress } as const;
  try {
    await withPath(session, path, (name) => upload(session, { ...plan, command: `STOR ${name}` }));
  } finally {
    body.close();
  }
  return bodiless(request, 201, {});
}

async function fileOrListing(request: Request, target: Target, session: Session): Promise<Answer> {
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
    await enter(session, folder).catch((error) =>
      Promise.reject(error instanceof ReplyError ? (notAFile ?? error) : error),
    );
  }
  const headers = { "Content-Type": "text/plain" };
  if (request.getMethod() === "HEAD") return bodiless(request, 200, headers);
  try {
    const listing = await download(session, { command: target.type === "d" ? "NLST" : "LIST", type: "A" });
    return streamed(request, listing, 200, headers);
  } catch (error) {
    if (saysNoFiles(error)) return bodiless(request, 200, headers);
    // The folder was found, and a walk from inside it would lead elsewhere.
    refusedPaths.delete(error as object);
    throw error;
  }
}

export function answer(request: Request, target: Target, session: Session): Promise<Answer> {
  if (request.getMethod() === "PUT") return store(request, target, session);
  return withPath(session, target.path, (path) => fileOrListing(request, { ...target, path }, session));
}
