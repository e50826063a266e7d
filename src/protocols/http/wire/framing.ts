// Where the body of a response ends, and whether its connection can be used again (RFC 9112, sections 6.3 and 9.3).
//
// If we and a proxy disagree on where a body ends, its rest is taken for the response to the next request. That is
// the client's side of request smuggling (section 11). So framing that leaves the end in doubt is an error, and
// framing that is readable but odd closes the connection.

import { HTTPException } from "../../../core/errors.ts";
import { printable } from "../../../core/redact.ts";
import { trimmed } from "../../../message/field-lines.ts";
import { tokensOf } from "../../../message/headers.ts";
import { UnknownTransferEncoding } from "./errors.ts";
import { type Framing, plainLength, type ResponseHead } from "./head.ts";

const KNOWN_CODING = /^(chunked|(x-)?gzip|deflate|br|zstd)$/;
/** Scripts mistake the header for mail's `Content-Transfer-Encoding`, in which these leave the bytes as they are. */
const NO_CODING = /^(identity|none|binary|[78]bit)$/;
/** Devices write `+12`, `12;`, `12.0` or `12 bytes`, and curl reads them all. */
const SLOPPY_LENGTH = /^\+?(\d+)(?:\.0+)?[ \t]*(?:bytes|;)?$/i;

/** HTTP/1.1 connections persist unless the server says `close`; HTTP/1.0 ones only if it says `keep-alive`. */
function isPersistent(version: number, connection: string | undefined): boolean {
  if (connection === undefined) return version === 11;
  if (connection === "keep-alive") return true;
  const tokens = tokensOf(connection);
  return !tokens.includes("close") && (version === 11 || tokens.includes("keep-alive"));
}

/** The transfer codings that change the bytes. Throws unless each can be undone, with `chunked` last. */
function transferCodings(value: string, url: string | undefined): string[] {
  const codings = tokensOf(value).filter((token) => !NO_CODING.test(token));
  const firstChunked = codings.indexOf("chunked");
  const isChunkedLast = firstChunked < 0 || codings.slice(firstChunked).every((coding) => coding === "chunked");
  if (isChunkedLast && codings.every((coding) => KNOWN_CODING.test(coding))) return codings;
  throw new UnknownTransferEncoding(`Cannot undo the transfer coding "${printable(value, 60)}"`, { url });
}

/** A `Content-Length` that is repeated or malformed. One that is no number is ignored, as the Fetch Standard says. */
function parseOddLength(value: string, url: string | undefined): number | "close" {
  const [first = "", ...others] = value.split(",").map((member) => trimmed(member, 0, member.length));
  if (others.some((other) => other !== first)) {
    throw new HTTPException(`The response has lengths that differ: ${printable(value, 60)}`, { url });
  }
  const digits = SLOPPY_LENGTH.exec(first)?.[1];
  if (digits === undefined) return "close";
  if (Number.isSafeInteger(Number(digits))) return Number(digits);
  throw new HTTPException(`The response has an impossible length: ${printable(first, 60)}`, { url });
}

/** The steps are numbered as in RFC 9112, section 6.3. Its step 7 is for requests. */
export function framingOf(
  { version, status, headers }: ResponseHead,
  method: string,
  url: string | undefined,
  options: { raw?: boolean | undefined; ignoreContentLength?: boolean | undefined } = {},
): Framing {
  const length = headers.get("content-length");
  const encoding = headers.get("transfer-encoding");
  const hints = headers.get("keep-alive");
  const idleTime = hints === undefined ? undefined : Number(/^.*timeout=(\d+)/i.exec(hints)?.[1]) * 1000 || undefined;
  // A 421 says that this connection leads to the wrong server (RFC 9110, section 15.5.20).
  let keepAlive = isPersistent(version, headers.get("connection")) && status !== 421;

  // 1. The response to a HEAD, a 304 and a 204 have no body, whatever their headers say.
  if (method === "HEAD" || status === 304) return { length: 0, keepAlive: keepAlive && status !== 101, idleTime };
  const isUnframed = encoding === undefined && length === undefined;
  // Some servers send the body that a 204 announces.
  if (status === 204 && method !== "CONNECT") {
    return { length: 0, keepAlive: keepAlive && encoding === undefined && (length ?? "0") === "0", idleTime };
  }
  // A 205 has no content (RFC 9110, section 15.3.6), so browsers do not wait for a close to end it.
  if (status === 205 && isUnframed) return { length: 0, keepAlive: false, idleTime };

  // 2. After a successful CONNECT, or a 101, the connection carries another protocol.
  if (status === 101 || (method === "CONNECT" && status < 300)) return { length: 0, keepAlive: false, idleTime };

  if (encoding !== undefined) {
    // 3. Transfer-Encoding overrides Content-Length. Both at once, or the first in HTTP/1.0, may be smuggling.
    const codings = options.raw
      ? tokensOf(encoding)
          .filter((token) => !NO_CODING.test(token))
          .slice(-1)
      : transferCodings(encoding, url);
    keepAlive &&= length === undefined && version === 11 && encoding.toLowerCase() === "chunked";
    // 4. With chunked as the last coding, the last chunk ends the body. With any other, the close does.
    if (codings.length > 0) return { length: codings.includes("chunked") ? "chunked" : "close", keepAlive, idleTime };
  }

  if (length !== undefined && !options.ignoreContentLength) {
    const plain = plainLength(length);
    // 5. A repeated Content-Length counts if all its values are the same.
    if (plain < 0) return { length: parseOddLength(length, url), keepAlive: false, idleTime };
    // 6. A valid Content-Length is the length of the body.
    return { length: plain, keepAlive, idleTime };
  }

  // 8. Otherwise the body runs until the server closes the connection.
  return { length: "close", keepAlive: false, idleTime };
}

/**
 * Whether a head that the server ended by closing, with no empty line, is a whole response all the same. Small
 * devices end redirects so. Where a body may have been meant, the close is taken as a cut.
 */
export function needsNoBody({ status, headers }: ResponseHead): boolean {
  if (status === 204 || status === 304 || (status >= 200 && headers.contentLength === 0)) return true;
  return status >= 300 && status < 400 && headers.has("location");
}
