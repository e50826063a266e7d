// Answers a request on a session, the way an HTTP server would.

import type { HeadersInput } from "../../message/headers.ts";
import { parseHttpDate } from "../../message/http-date.ts";
import { parseRange, type Span } from "../../message/ranges.ts";
import { URLResponse } from "../../message/response.ts";
import { queueFrom } from "../../message/response-body.ts";
import { typeOfFile } from "../../message/tables/media-types.ts";
import { PermanentReplyError, ReplyError } from "../../net/line/replies.ts";
import type { Request } from "../../opener/request.ts";
import { type Download, download } from "../../protocols/ftp/download.ts";
import { enter, refusedPaths, saysNoFiles } from "../../protocols/ftp/paths.ts";
import type { Session } from "../../protocols/ftp/session.ts";
import { refusedOffsets } from "../../protocols/ftp/transfer.ts";
import { store } from "./store.ts";
import { reach, type Target } from "./target.ts";

export interface Answer {
  response: URLResponse;
  /** Set while the body still has the connection. */
  done?: Promise<unknown> | undefined;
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

async function* withLf(source: URLResponse): AsyncGenerator<Buffer> {
  let held = "";
  for await (const chunk of source) {
    const text = held + chunk.toString("latin1");
    held = text.endsWith("\r") ? "\r" : "";
    yield Buffer.from(text.slice(0, text.length - held.length).replaceAll("\r\n", "\n"), "latin1");
  }
  yield Buffer.from(held);
}

function inText(answer: Answer, { options }: Target): Answer {
  if (options.lineEnds === "lf") answer.response.transformBody(withLf);
  return answer;
}

async function file(request: Request, target: Target, session: Session): Promise<Answer> {
  const { path, type, options } = target;
  const isText = type === "a";
  await session.prepare(isText ? "A" : "I", options.commands?.beforeTransfer);
  const { followsCurl } = session.site;
  const size = isText ? undefined : await session.sizeIfKnown(path, followsCurl);
  const modified = await session.timeIfKnown(path);
  const headers = {
    "Content-Type": (await typeOfFile(path)) ?? (isText ? "text/plain" : "application/octet-stream"),
    "Content-Length": size,
    "Last-Modified": modified?.toUTCString(),
  };
  const bare = { "Last-Modified": headers["Last-Modified"] };
  const since = parseHttpDate(request.getHeader("If-Modified-Since"));
  if (Date.parse(bare["Last-Modified"] ?? "") <= since) return bodiless(request, 304, bare);
  if ((size !== undefined || followsCurl) && request.getMethod() === "HEAD") return bodiless(request, 200, headers);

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
      if (followsCurl || !refusedOffsets.has(error as object)) throw error;
    }
  }
  const whole = streamed(request, await download(session, transfer), 200, headers);
  return isText ? inText(whole, target) : whole;
}

async function fileOrListing(request: Request, target: Target, session: Session): Promise<Answer> {
  const { pathMethod, listCommand = target.type === "d" ? "NLST" : "LIST" } = target.options;
  let notAFile: unknown;
  try {
    if (!target.isFolder) return await file(request, target, session);
  } catch (error) {
    // Some servers refuse to send a folder with 450, which otherwise means "busy".
    const isRefusal = error instanceof PermanentReplyError || (error instanceof ReplyError && error.status === 450);
    if (!isRefusal || session.control.closed) throw error;
    if (pathMethod !== undefined || error.subject?.startsWith("the command")) throw error;
    notAFile = error;
  }
  // LIST with a path would give an empty listing, on some servers, for a folder that is not there.
  const folder = target.path.replace(/(?<=.)\/$/, "");
  const command = pathMethod === "nocwd" && folder !== "" ? `${listCommand} ${folder}` : listCommand;
  if (folder !== "" && pathMethod !== "nocwd") {
    await enter(session, folder).catch((error) =>
      Promise.reject(error instanceof ReplyError ? (notAFile ?? error) : error),
    );
  }
  const headers = { "Content-Type": "text/plain" };
  if (request.getMethod() === "HEAD") return bodiless(request, 200, headers);
  try {
    const listing = await download(session, { command, type: "A" });
    return inText(streamed(request, listing, 200, headers), target);
  } catch (error) {
    const isEmptyToCurl =
      session.site.followsCurl && refusedPaths.has(error as object) && (error as ReplyError).status === 450;
    if (isEmptyToCurl || saysNoFiles(error)) return bodiless(request, 200, headers);
    // The folder was found, and a walk from inside it would lead elsewhere.
    refusedPaths.delete(error as object);
    throw error;
  }
}

/** Runs `last` only once the reader has had every byte and asks for more, since it may well delete the file. */
function followedBy({ response, done }: Answer, last: () => Promise<void>): Answer {
  async function* body(): AsyncGenerator<Buffer> {
    yield* response;
    await done;
    await last();
  }
  let onStop = (): void => {};
  const stopped = new Promise<void>((resolve) => {
    onStop = resolve;
  });
  const { url, status, headers } = response;
  return {
    response: new URLResponse(queueFrom(body(), onStop), { url, status, headers }),
    done: stopped.then(() => response.close()).then(() => done),
  };
}

export async function answer(request: Request, target: Target, session: Session): Promise<Answer> {
  const { afterLogin, afterTransfer = [] } = target.options.commands ?? {};
  const method = request.getMethod();
  await session.run(afterLogin);
  if (method === "PUT") return { response: await store(request, target, session) };
  const result = await reach(session, target, (path) => fileOrListing(request, { ...target, path }, session));
  if (afterTransfer.length === 0 || !result.response.ok) return result;
  if (result.done !== undefined && method === "GET") return followedBy(result, () => session.run(afterTransfer));
  await result.done;
  await session.run(afterTransfer);
  return { response: result.response };
}
