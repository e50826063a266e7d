// What an opener reports: `diagnostics_channel` events, and lines under `NODE_DEBUG=urlopen`.
import { messageOf } from "../core/errors.ts";
import { printable, redactUrl } from "../core/redact.ts";
import type { URLResponse } from "../message/response.ts";
import type { Request } from "./request.ts";

const { channel } = process.getBuiltinModule("node:diagnostics_channel");
const requests = channel("urlopen:request");
const responses = channel("urlopen:response");
const errors = channel("urlopen:error");
const debug = process.getBuiltinModule("node:util").debuglog("urlopen");

function describe(request: Request): string {
  return `${printable(request.getMethod())} ${redactUrl(request.fullUrl)}`;
}

export function announceRequest(request: Request): void {
  if (requests.hasSubscribers) requests.publish({ request });
  if (debug.enabled) debug("%s %j", describe(request), request.allHeaders);
}

export function announceResponse(request: Request, response: URLResponse): void {
  if (responses.hasSubscribers) responses.publish({ request, response });
  if (debug.enabled) debug("%s gave %d %j %j", describe(request), response.status, response.headers, response.timings);
}

export function announceError(request: Request, error: unknown): void {
  if (errors.hasSubscribers) errors.publish({ request, error });
  if (debug.enabled) debug("%s failed: %s", describe(request), messageOf(error));
}
