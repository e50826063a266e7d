// A PUT to an `ftp:` URL.
import { InvalidURL, URLError } from "../../core/errors.ts";
import { BodyReader } from "../../message/body-reader.ts";
import { parseHttpDate } from "../../message/http-date.ts";
import { URLResponse } from "../../message/response.ts";
import { withCrlf } from "../../net/line/text.ts";
import type { Request } from "../../opener/request.ts";
import type { Session } from "../../protocols/ftp/session.ts";
import { skipStored, upload } from "../../protocols/ftp/upload.ts";
import { reach, type Target } from "./target.ts";

/** 304 or 412, where the time of the server's file does not meet the request's condition. */
async function unmetCondition(request: Request, session: Session, name: string): Promise<URLResponse | undefined> {
  const after = parseHttpDate(request.getHeader("If-Modified-Since"));
  const until = parseHttpDate(request.getHeader("If-Unmodified-Since"));
  if (Number.isNaN(after) && Number.isNaN(until)) return undefined;
  const modified = (await session.timeIfKnown(name))?.toUTCString();
  const time = parseHttpDate(modified);
  const status = time > until ? 412 : time <= after ? 304 : undefined;
  return status && new URLResponse(undefined, { url: request.fullUrl, status, headers: { "Last-Modified": modified } });
}

/** A second try would add the same bytes again, so this failure must not look like one that a retry can mend. */
function partlyAppended(cause: unknown, url: string): unknown {
  if (!(cause instanceof URLError) || /^(UPLOAD_FAILED|PERMANENT_FAILURE|DEADLINE)$/.test(cause.code)) return cause;
  const hint = "The server may have appended some or all of it, so it is not tried again.";
  return new URLError(cause.reason, { code: "UPLOAD_FAILED", url, status: cause.status, hint, cause });
}

async function storeAs(
  request: Request,
  target: Target,
  session: Session,
  body: BodyReader,
  onBegin: () => void,
): Promise<URLResponse> {
  const { fullUrl: url, options } = request;
  const { append, resumeFrom = 0, commands } = target.options;
  const { path } = target;
  const unmet = await unmetCondition(request, session, path);
  if (unmet !== undefined) return unmet;
  const type = target.type === "a" ? "A" : "I";
  await session.prepare(type, commands?.beforeTransfer);

  const stored = new URLResponse(undefined, { url, status: 201 });
  const offset = resumeFrom === "auto" ? ((await session.sizeIfKnown(path)) ?? 0) : resumeFrom;
  if (offset > 0 && !(await skipStored(session, body, offset))) return stored;
  const declared = type === "A" ? undefined : request.allHeaders.contentLength;
  const command = `${append || offset > 0 ? "APPE" : "STOR"} ${path}`;
  const length = declared && declared - offset;
  await upload(session, { command, type, body, length, onProgress: options.onProgress, onBegin });
  return stored;
}

export async function store(request: Request, target: Target, session: Session): Promise<URLResponse> {
  const { fullUrl: url, data = "" } = request;
  if (target.isFolder) throw new InvalidURL("An upload needs the name of a file at the end of its URL", { url });
  if (target.type === "a" && target.options.resumeFrom) {
    const reason = "An upload in text mode cannot be resumed, since the server's file has another size than the source";
    throw new URLError(reason, { code: "INVALID_ARGUMENT", url });
  }
  const body = new BodyReader(url, target.type === "a" ? withCrlf(data, url) : data);
  const { append, resumeFrom = 0, commands } = target.options;
  let hasAppended = false;
  const onBegin = (): void => {
    // With "auto", a second try goes on from where this one stopped.
    hasAppended = resumeFrom !== "auto" && (append === true || resumeFrom > 0);
  };
  try {
    const response = await reach(session, target, (path) =>
      storeAs(request, { ...target, path }, session, body, onBegin),
    );
    // After an unmet condition nothing was stored, and a DELE or RNTO would act as if it had been.
    if (response.ok) await session.run(commands?.afterTransfer);
    return response;
  } catch (error) {
    throw hasAppended ? partlyAppended(error, url) : error;
  } finally {
    body.close();
  }
}
