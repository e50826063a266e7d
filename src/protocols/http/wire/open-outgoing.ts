// Opens a body that is not plain bytes before its head is written, since the head must say how long it is.
import type { BodyReader } from "../../../message/body-reader.ts";
import { FORM_TYPE, withBoundary } from "../../../message/form.ts";
import { HTTPMessage } from "../../../message/headers.ts";
import { type Outgoing, writeHead } from "./writer.ts";

/** A stored body up to this size is read first, so that it can leave in one write with its head. */
const MAX_READ_AHEAD = 64 * 1024;

/**
 * The request as it goes out on this try. Its `data` is `reader`, or the bytes of a small body. It has a
 * `Content-Length` wherever one can be known, since S3, CGI gateways and small devices refuse a chunked body.
 */
export async function openOutgoing(outgoing: Outgoing, reader: BodyReader): Promise<Outgoing> {
  await reader.open();
  const headers = new HTTPMessage(outgoing.headers);
  if (reader.formType !== undefined) {
    // A form that a function makes has a new boundary for each try.
    const type = headers.get("Content-Type") ?? FORM_TYPE;
    if (type === FORM_TYPE) headers.set("Content-Type", reader.formType);
    else if (/^multipart\//i.test(type)) headers.set("Content-Type", withBoundary(type, reader.formType));
  }
  const opened = { ...outgoing, headers, data: reader };
  if (headers.has("Transfer-Encoding")) return opened;
  if (reader.length !== undefined && !headers.has("Content-Length")) headers.set("Content-Length", `${reader.length}`);

  const { length, expectsContinue } = writeHead(opened);
  const total = typeof length === "number" ? length : undefined;
  if (total !== undefined && reader.length !== undefined && reader.length !== total) {
    throw reader.length > total ? reader.tooLong(total) : reader.tooShort(reader.length, total);
  }
  // With a length of 0 the head is the whole request, so even a live source must have ended before it leaves.
  const readsAhead = total === 0 || (reader.isStored && !expectsContinue && (total ?? 0) <= MAX_READ_AHEAD);
  if (!readsAhead) return opened;
  const data = await reader.readWhole(total ?? MAX_READ_AHEAD);
  if (total !== undefined && data === undefined) throw reader.tooLong(total);
  if (total !== undefined && data !== undefined && data.length < total) throw reader.tooShort(data.length, total);
  return data === undefined ? opened : { ...opened, data };
}
