// What a route answers, made into a response.

import { type ErrorCode, URLError } from "../core/errors.ts";
import { isBytes, toBuffer } from "../message/bytes.ts";
import { encodeJson } from "../message/form.ts";
import { type HeadersInput, HTTPMessage } from "../message/headers.ts";
import { openData } from "../message/request-data.ts";
import { URLResponse } from "../message/response.ts";
import type { ResponseBody } from "../message/response-body.ts";
import { HTTPResponse } from "../protocols/http/response.ts";
import type { MockCall } from "./call.ts";
import { checkKeys } from "./route.ts";

/** A response, or a failure in its place. */
export interface MockReply {
  /** Default: 200. */
  status?: number | undefined;
  reason?: string | undefined;
  headers?: HeadersInput | undefined;
  /** A stream or a generator serves once: make it in a function to answer again. One that throws breaks the body. */
  body?: ResponseBody;
  /** A value to answer with as JSON. */
  json?: unknown;
  /** Fails with a `URLError` of this code, or with this very error. */
  error?: ErrorCode | Error | undefined;
}

/** A reply, or a function that makes one. */
export type MockAnswer = MockReply | ((call: MockCall) => MockReply | Promise<MockReply>);

const REPLY_KEYS = ["status", "reason", "headers", "body", "json", "error"];

export function checkReply(reply: unknown): asserts reply is MockReply {
  if (Object.prototype.toString.call(reply) !== "[object Object]" || reply instanceof URLResponse) {
    throw new TypeError('A reply is an object such as { status: 404 }, { body: "text" }, { json } or { error }');
  }
  checkKeys("A reply", reply as object, REPLY_KEYS);
  const { body, json } = reply as MockReply;
  if (body !== undefined && json !== undefined) throw new TypeError('A reply takes "body" or "json", not both');
}

export async function responseTo(call: MockCall, reply: MockReply): Promise<URLResponse> {
  const { status = 200, reason, json, error } = reply;
  const { url, method } = call;
  if (typeof error === "string") throw new URLError(`The mock fails with ${error}`, { code: error, url });
  if (error !== undefined) throw error;
  const headers = new HTTPMessage(reply.headers);
  let { body } = reply;
  if (json !== undefined) {
    const { data, type } = encodeJson(json);
    body = data as string;
    if (!headers.has("Content-Type")) headers.set("Content-Type", type);
  }
  if (isBytes(body)) {
    // A copy, since the reader owns the bytes, and the reply may serve again.
    const bytes = Buffer.from(toBuffer(body));
    if (!headers.has("Content-Length")) headers.set("Content-Length", String(bytes.length));
    body = bytes;
  } else if (body) {
    // Refuses a stream that has served, which would give an empty body.
    body = await openData(body, url);
  }
  if (method === "HEAD" || status === 204 || status === 304) body = undefined;
  return new (/^https?:/.test(url) ? HTTPResponse : URLResponse)(body, { status, reason, headers });
}
