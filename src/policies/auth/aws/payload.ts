// The hash of a request's body, which Signature Version 4 needs before the head is sent.
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { URLError } from "../../../core/errors.ts";
import { BodyReader } from "../../../message/body-reader.ts";
import { isBytes, toBuffer } from "../../../message/bytes.ts";
import { FORM_TYPE, withBoundary } from "../../../message/form.ts";
import { isBlob, type RequestData } from "../../../message/request-data.ts";
import { isFileStream } from "../../../message/sources/file-stream.ts";
import { isSized } from "../../../message/sources/parts.ts";
import type { Request } from "../../../opener/request.ts";

/** The most of a stream that is held in memory to be hashed. */
const MAX_BUFFERED = 16 * 1024 * 1024;

/** Something that gives the same bytes as `data`, and leaves `data` unread. */
function secondReading(data: RequestData): RequestData | undefined {
  if (isBytes(data) || typeof data === "function" || isBlob(data) || isSized(data) || Array.isArray(data)) return data;
  if (!isFileStream(data) || data.path === undefined || data.readableDidRead || data.readableEncoding) return undefined;
  const { path, start, end } = data;
  return () => createReadStream(path, { start, end });
}

async function holdInMemory(request: Request, reader: BodyReader): Promise<string> {
  const bytes = await reader.readWhole(MAX_BUFFERED);
  if (bytes === undefined) {
    const reason = "The body must be read for its signature before it is sent, but it can be read only once";
    const hint = 'Pass a function that makes the stream as "data", or give its hash as X-Amz-Content-Sha256.';
    throw new URLError(reason, { code: "BODY_NOT_REPLAYABLE", url: request.fullUrl, hint });
  }
  const length = request.getHeader("Content-Length");
  request.data = bytes;
  if (length !== undefined) request.addHeader("Content-Length", length);
  if (reader.formType !== undefined) {
    const type = request.getHeader("Content-Type", FORM_TYPE);
    request.addHeader(
      "Content-Type",
      /^multipart\//i.test(type) ? withBoundary(type, reader.formType) : reader.formType,
    );
  }
  return createHash("sha256").update(bytes).digest("hex");
}

/** Reads the body an extra time. One that would not be the same again is replaced by its bytes. */
export async function hashPayload(request: Request): Promise<string> {
  const { data = "" } = request;
  const hash = createHash("sha256");
  if (isBytes(data)) return hash.update(toBuffer(data)).digest("hex");
  const again = secondReading(data);
  const reader = new BodyReader(request.fullUrl, again ?? data);
  try {
    await request.wait(reader.open());
    // A form that a function makes has a new boundary each time, and a pipe gives its bytes once.
    const isOnce = again === undefined || reader.formType !== undefined || (again !== data && !reader.isStored);
    if (isOnce) return await request.wait(holdInMemory(request, reader));
    for (let chunk = await request.wait(reader.read()); chunk; chunk = await request.wait(reader.read()))
      hash.update(chunk);
    return hash.digest("hex");
  } finally {
    reader.close();
  }
}
