// Turns the options of a call into the method, the query, the headers and the body of its request.
import { type EncodedBody, encodeFields, encodeForm, encodeJson, isFormData, withBoundary } from "../message/form.ts";
import { type HeadersInput, HTTPMessage, headerEntries } from "../message/headers.ts";
import { assignOptions, type RequestOptions } from "./options.ts";
import type { Request } from "./request.ts";

/** Methods are case-sensitive (RFC 9110, section 9.1), but whoever writes `post` means `POST`. */
const STANDARD_METHOD = /^(get|head|post|put|patch|delete|options)$/i;

function encodeBody({ data, json, form }: RequestOptions): EncodedBody | undefined {
  const hasData = data !== undefined && data !== null;
  if (+hasData + +(json !== undefined) + +(form !== undefined) > 1) {
    throw new TypeError('A request has one body: give only one of "data", "json" and "form"');
  }
  if (json !== undefined) return encodeJson(json);
  if (form !== undefined) return encodeForm(form);
  if (!hasData) return undefined;
  return data instanceof URLSearchParams || isFormData(data) ? encodeForm(data) : { data, type: "" };
}

/** A multipart type that the caller has given cannot know the boundary, without which no server can read the body. */
function addBodyType(request: Request, type: string): void {
  const given = type.startsWith("multipart/") ? request.headers.get("Content-Type") : undefined;
  if (given === undefined || !/^multipart\//i.test(given)) return request.addDefaultHeader("Content-Type", type);
  request.headers.set("Content-Type", withBoundary(given, type));
}

/** A token that was read from a file ends in a line break, which is no part of it. Browsers drop it too. */
function trimLineEnds(fields: string[]): void {
  for (let index = 1; index < fields.length; index += 2) {
    const value = fields[index] as string;
    let end = value.length;
    while (value[end - 1] === "\n" || value[end - 1] === "\r") end--;
    if (end < value.length) fields[index] = value.slice(0, end);
  }
}

function setHeaders(request: Request, input: HeadersInput, viaAddHeader: boolean): void {
  const earlier = request.headers;
  const given = new HTTPMessage();
  for (const [name, value] of headerEntries(input)) {
    if (value === undefined) continue;
    if (value === null) request.omitHeader(name);
    request.removeHeader(name);
    given.append(name, value);
  }
  trimLineEnds(given.ownFields);
  if (viaAddHeader) for (const [name, value] of given) appendViaAddHeader(request, name, value);
  else earlier.ownFields.push(...given.fields);
}

/** As in Python, the constructor's headers pass through a subclass's `addHeader`. A repeated name keeps every line. */
function appendViaAddHeader(request: Request, name: string, value: string): void {
  const earlier = request.headers.getAll(name);
  request.headers.delete(name);
  request.addHeader(name, value);
  if (earlier.length === 0) return;
  const added = request.headers.getAll(name);
  request.headers.delete(name);
  for (const line of [...earlier, ...added]) request.headers.append(name, line);
}

/** With `viaAddHeader`, each header passes through `request.addHeader`, which a subclass has overridden. */
export function applyOptions(request: Request, options: RequestOptions, viaAddHeader: boolean): void {
  assignOptions(request.options, options);
  const { method, headers, query, originReqHost, unverifiable } = options;
  if (method !== undefined) request.method = STANDARD_METHOD.test(method) ? method.toUpperCase() : method;
  if (originReqHost !== undefined) request.originReqHost = originReqHost;
  if (unverifiable !== undefined) request.unverifiable = unverifiable;
  if (query !== undefined) request.addQuery(encodeFields(query));
  const body = encodeBody(options);
  if (body !== undefined) request.data = body.data;
  if (headers !== undefined) setHeaders(request, headers, viaAddHeader);
  if (body?.type) addBodyType(request, body.type);
  if (body?.length !== undefined && !request.hasHeader("Transfer-Encoding")) {
    request.addDefaultHeader("Content-Length", String(body.length));
  }
}
