// HTTP messages as lists of fields (RFC 9113, sections 8.2 and 8.3). What HTTP/1.1 puts in its first line travels in
// pseudo-headers, whose names begin with a colon.

import { printable } from "../../../../core/redact.ts";
import { remember } from "../../../../core/remember.ts";
import { trimmed } from "../../../../message/field-lines.ts";
import { HTTPMessage } from "../../../../message/headers.ts";
import { plainLength } from "../../wire/head.ts";
import { needsLength, type Outgoing } from "../../wire/writer.ts";
import type { Field } from "../hpack/table.ts";

/** Section 8.2.2 forbids the fields that are about one HTTP/1.1 connection. `Host` becomes `:authority`. */
function isConnectionSpecific(name: string): boolean {
  switch (name) {
    case "connection":
    case "http2-settings":
    case "keep-alive":
    case "proxy-connection":
    case "transfer-encoding":
    case "upgrade":
      return true;
    default:
      return false;
  }
}

/** HTTP/1.1 does not count blank space around a value, and HTTP/2 forbids it. */
function unpadded(value: string): string {
  return trimmed(value, 0, value.length);
}

const MAX_KNOWN_NAMES = 256;
const lowerCaseNames = new Map<string, string>();

/** The same string each time, which is quicker to compare and to look up than a new one. */
function lowerCase(name: string): string {
  return lowerCaseNames.get(name) ?? remember(lowerCaseNames, name, name.toLowerCase(), MAX_KNOWN_NAMES);
}

/** Names and values by turns, of a request that has been checked. `length` is that of its body, where it is known. */
export function requestFields(outgoing: Outgoing, secure: boolean, length: number | undefined): string[] {
  const { method, host = "", target } = outgoing;
  const list = [":method", method, ":authority", host, ":scheme", secure ? "https" : "http", ":path", target];
  // Section 8.5: CONNECT names only a host and a port.
  if (method === "CONNECT") list.length = 4;
  const { fields } = outgoing.headers;
  let hasLength = false;
  for (let index = 0; index < fields.length; index += 2) {
    const name = lowerCase(fields[index] as string);
    const value = unpadded(fields[index + 1] as string);
    hasLength ||= name === "content-length";
    if (name === "host") list[3] = value;
    else if (name === "te" ? value === "trailers" : !isConnectionSpecific(name)) list.push(name, value);
  }
  if (!hasLength && length !== undefined && needsLength(outgoing)) list.push("content-length", String(length));
  return list;
}

/** The response breaks a rule of section 8.1.1. That ends its stream, and leaves the connection alone. */
export class Malformed extends Error {
  override name = "Malformed";
}

export interface ResponseFields {
  /** Trailers have none. */
  status: number | undefined;
  contentLength: number | undefined;
  headers: HTTPMessage;
}

type Verdict = "plain" | "padded" | "skipped" | "status" | "length";

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** What HTTP/1.1 reads is read here too, unless browsers and curl agree in refusing it. */
function judge({ name, value }: Field): Verdict {
  if (name === ":status") {
    if (/^[1-9]\d\d$/.test(value)) return "status";
    throw new Malformed(`the status is "${printable(value, 20)}"`);
  }
  const refuse = (fault: string): Malformed => new Malformed(`the header "${printable(name, 60)}" ${fault}`);
  if (name.startsWith(":")) throw refuse("does not belong in a response");
  if (!TOKEN.test(name)) return "skipped";
  if (/[A-Z]/.test(name)) throw refuse("has a capital letter in its name");
  // Passed on in HTTP/1.1, such a value could start another header.
  if (/[\0\r\n]/.test(value)) throw refuse("holds a line break or a NUL");
  // A gateway that let this through may have left the chunk framing in the body.
  if (name === "transfer-encoding") throw refuse("leaves the body in doubt");
  if (name === "content-length") return "length";
  return unpadded(value) === value ? "plain" : "padded";
}

/** As in HTTP/1.1, a length may be repeated, and one that is not a number is ignored. */
function lengthIn(value: string, earlier: number | undefined): number | undefined {
  const plain = plainLength(value);
  if (earlier === undefined && plain >= 0) return plain;
  let length = earlier;
  for (const member of value.split(",").map(unpadded)) {
    if (!/^\d+$/.test(member)) continue;
    if (!Number.isSafeInteger(Number(member))) throw new Malformed("the length is impossible");
    if (Number(member) !== (length ?? Number(member))) throw new Malformed("it has lengths that differ");
    length = Number(member);
  }
  return length;
}

/**
 * The status of a head that is interim. Its other fields reach nobody, so they are not checked: lighttpd passes a
 * backend's 103 on with capitals in its names.
 */
export function interimStatus(list: readonly Field[]): number | undefined {
  const first = list[0];
  if (first?.name !== ":status" || first.value[0] !== "1") return undefined;
  return /^1\d\d$/.test(first.value) ? Number(first.value) : undefined;
}

/** Reads a head or trailers. Throws `Malformed`. */
export function responseFields(list: readonly Field[]): ResponseFields {
  const headers = new HTTPMessage();
  const fields = headers.ownFields;
  let status: number | undefined;
  let contentLength: number | undefined;
  for (const field of list) {
    field.verdict ??= judge(field);
    const { name, value, verdict } = field;
    if (verdict === "plain") {
      fields.push(name, value);
    } else if (verdict === "status") {
      if (status !== undefined || field !== list[0]) throw new Malformed("its status is repeated, or is not first");
      status = Number(value);
    } else if (verdict !== "skipped") {
      if (verdict === "length") contentLength = lengthIn(value, contentLength);
      fields.push(name, unpadded(value));
    }
  }
  return { status, contentLength, headers };
}
