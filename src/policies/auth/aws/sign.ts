// Signs one try of a request by Signature Version 4. Every header that it adds is for this hop alone.
import { URLError } from "../../../core/errors.ts";
import { isBytes } from "../../../message/bytes.ts";
import type { RequestData } from "../../../message/request-data.ts";
import type { AwsCredentials } from "../../../opener/auth-options.ts";
import type { Request } from "../../../opener/request.ts";
import { ORIGIN } from "../challenger.ts";
import { authorization, isS3, s3Path } from "./canonical.ts";
import { hashPayload } from "./payload.ts";

/** What the engine, a cache, a proxy or a tracer may add or change after signing. */
const UNSIGNED_HEADER =
  /^(authorization|accept-encoding|baggage|cache-control|connection|content-length|expect|keep-alive|pragma|proxy-.*|referer|te|trace(parent|state)|trailer|transfer-encoding|upgrade|user-agent|x-amzn-trace-id)$/i;
const TIME = /^\d{8}T\d{6}Z$/;
/** The key in `request.state` of the last body that was hashed, and its hash. */
const HASHED = Symbol("hashed body");

function isSigned([name, value]: [string, string]): boolean {
  return !UNSIGNED_HEADER.test(name) && !(value === "*/*" && name.toLowerCase() === "accept");
}

/** Servers differ on whether `+` is a space, and on the spelling of an S3 key, so the URL leaves no such doubt. */
function respellUrl(request: Request, service: string): void {
  const [, origin = "", path = "", query = "", fragment = ""] =
    /^([^/]*\/\/[^/]*)([^?#]*)([^#]*)(.*)$/s.exec(request.fullUrl) ?? [];
  const url = origin + (isS3(service) ? s3Path(path) : path) + query.replaceAll("+", "%20") + fragment;
  if (url !== request.fullUrl) request.fullUrl = url;
}

async function payloadHashOf(request: Request, service: string): Promise<string> {
  // S3 takes a body without its hash, so that a file is read only once.
  if (isS3(service) && !isBytes(request.data ?? "")) return "UNSIGNED-PAYLOAD";
  const last = request.state.get(HASHED) as { data: RequestData | undefined; hash: string } | undefined;
  if (last !== undefined && last.data === request.data) return last.hash;
  const hash = await hashPayload(request);
  request.state.set(HASHED, { data: request.data, hash });
  return hash;
}

/** A function may make another body for the next try. */
export function forgetPayload(request: Request): void {
  if (typeof request.data === "function") request.state.delete(HASHED);
}

/** Gives the value of `Authorization`. A date or a hash that the caller has set as a header is used as it is. */
export async function sign(request: Request, credentials: AwsCredentials): Promise<string> {
  const { sessionToken, service, provider: names = "aws:amz" } = credentials;
  const [provider = "", infix = provider] = names.split(":");
  const prefix = `X-${infix.charAt(0).toUpperCase()}${infix.slice(1).toLowerCase()}`;
  const put = (name: string, value: string): void => {
    if (!request.headers.has(name)) request.addUnredirectedHeader(name, value);
  };

  respellUrl(request, service);
  const payloadHash = request.headers.get(`${prefix}-Content-Sha256`) ?? (await payloadHashOf(request, service));
  const time = request.headers.get(`${prefix}-Date`) ?? new Date().toISOString().replace(/[-:]|\.\d+/g, "");
  if (!TIME.test(time)) {
    const reason = `The header "${prefix}-Date" must be like 20260131T235959Z`;
    throw new URLError(reason, { code: "INVALID_HEADER", url: request.fullUrl });
  }
  put(`${prefix}-Date`, time);
  if (isS3(service)) put(`${prefix}-Content-Sha256`, payloadHash);
  if (sessionToken) put(`${prefix}-Security-Token`, sessionToken);

  const headers = request.headerItems().filter(isSigned);
  if (!request.hasHeader("Host")) headers.push(["Host", request.host]);
  const { method, uri: target } = ORIGIN.view(request);
  return authorization({ method, target, headers, payloadHash }, { ...credentials, provider, time });
}
