// Between our messages and the header blocks of `node:http2`. No I/O.
import { HTTPMessage } from "../../../message/headers.ts";
import { reasonFor } from "../../../message/reasons.ts";
import { type ResponseHead, trimmed } from "../wire/head.ts";
import { needsLength, type Outgoing, type RequestHead } from "../wire/writer.ts";

const ABOUT_THE_CONNECTION = /^(connection|host|http2-settings|keep-alive|proxy-connection|transfer-encoding|upgrade)$/;

/** HTTP/1.1 does not count blank space around a value, and HTTP/2 forbids it. */
function unpadded(value: string): string {
  return trimmed(value, 0, value.length);
}

export function requestHeaders(
  outgoing: Outgoing,
  secure: boolean,
  length: RequestHead["length"],
): Record<string, string> {
  const block: Record<string, string> = {
    ":method": outgoing.method,
    ":scheme": secure ? "https" : "http",
    ":authority": outgoing.headers.get("host") ?? outgoing.host ?? "",
    ":path": outgoing.target,
  };
  const { fields } = outgoing.headers;
  for (let index = 0; index < fields.length; index += 2) {
    const name = (fields[index] as string).toLowerCase();
    const value = unpadded(fields[index + 1] as string);
    if (ABOUT_THE_CONNECTION.test(name) || (name === "te" && value !== "trailers")) continue;
    block[name] = Object.hasOwn(block, name) ? `${block[name]}${name === "cookie" ? "; " : ", "}${value}` : value;
  }
  if (typeof length === "number" && needsLength(outgoing)) block["content-length"] = String(length);
  return block;
}

/** `raw` holds names and values by turns, in the order sent. */
export function messageFrom(raw: string[]): HTTPMessage {
  const message = new HTTPMessage();
  for (let index = 0; index < raw.length; index += 2) {
    if (raw[index]?.[0] !== ":") message.fields.push(raw[index] as string, unpadded(raw[index + 1] as string));
  }
  return message;
}

export function sizeOf(raw: string[]): number {
  let size = 0;
  for (const text of raw) size += text.length;
  return size;
}

export function responseHead(status: number, raw: string[]): ResponseHead {
  return { version: 20, status, reason: reasonFor(status), headers: messageFrom(raw) };
}
