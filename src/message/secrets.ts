// The secrets of one call, which a server may quote in its answer. They are looked for only when an error is made.
import { isSecretName, MASK } from "../core/redact.ts";
import { isBytes, isDetached, percentDecode, toBuffer } from "./bytes.ts";
import { type HeadersInput, headerEntries } from "./headers.ts";

/** What a response knows of the request that it answers. */
export interface SentRequest {
  readonly fullUrl: string;
  readonly redirects: readonly string[];
  readonly proxy: URL | undefined;
  readonly data: unknown;
  /** Its `data` is the call's first body, which a redirect may have dropped. */
  readonly call: { data: unknown } | undefined;
  readonly options: {
    auth?: object | undefined;
    proxyAuth?: object | undefined;
    headers?: HeadersInput | undefined;
    form?: unknown;
  };
  getMethod(): string;
  headerItems(): [string, string][];
}

/** A shorter secret is masked only where it stands as a word, or it would blot out the text around it. */
const MIN_UNMISTAKABLE = 6;
const MAX_BODY_SEARCHED = 64 * 1024;
/** A cookie with such a value is no secret, and masking it would spoil the numbers and flags in a body. */
const SETTING = /^(\w{0,2}|true|false)$/;
const JSON_FIELD = /"([\w.-]{1,64})"\s*:\s*(?:"((?:\\.|[^"\\])*)"|(\d+))/g;
const FORM_FIELD = /(?:^|[?&#])([^=?&#]{1,64})=([^&#]*)/g;
/** A token that the server hands out. Fields such as `code`, and values such as "is too short", explain the error. */
const ISSUED_TOKEN = /((?:token|secret|password|api.?key|session.?id)["']?\s*[=:]\s*["']?)[\w.~+/=%-]{8,}(?![\w ])/gi;

function unescapedJson(text: string): string {
  try {
    return JSON.parse(`"${text}"`);
  } catch {
    return text;
  }
}

function* inFields(text: string): Generator<string> {
  for (const [, name = "", value = ""] of text.matchAll(FORM_FIELD)) {
    if (isSecretName(name)) yield* [value, percentDecode(value.replaceAll("+", " ")).toString()];
  }
  for (const [, name = "", value, digits = ""] of text.matchAll(JSON_FIELD)) {
    if (isSecretName(name)) yield value === undefined ? digits : unescapedJson(value);
  }
}

function* inHeader(name: string, value: string): Generator<string> {
  if (!isSecretName(name)) return;
  if (/^cookie/i.test(name)) {
    const values = value.split(";").map((pair) => pair.slice(pair.indexOf("=") + 1).trim());
    return yield* values.filter((cookie) => !SETTING.test(cookie));
  }
  const [, scheme = "", credentials = value] = /^(\w+) +(\S+)$/.exec(value) ?? [];
  yield credentials;
  if (/^basic$/i.test(scheme)) yield Buffer.from(credentials, "base64").toString().replace(/^.*?:/s, "");
}

function* inCredentials(credentials: object): Generator<string> {
  for (const [name, value] of Object.entries(credentials)) {
    if (typeof value === "object" && value !== null) yield* inCredentials(value);
    else if (typeof value === "string" && (name === "bearer" || isSecretName(name))) yield value;
  }
}

/** What the functions that are bodies gave last, where that was small enough to keep. */
const madeBodies = new WeakMap<object, unknown>();

export function noteMadeBody(maker: object, body: unknown): void {
  const size =
    typeof body === "string" ? body.length : isBytes(body) ? (body as ArrayBufferView).byteLength : undefined;
  if (size !== undefined && size <= MAX_BODY_SEARCHED) madeBodies.set(maker, body);
}

function startOfBody(data: unknown): string {
  const body = typeof data === "function" ? madeBodies.get(data) : data;
  if (typeof body === "string") return body.slice(0, MAX_BODY_SEARCHED);
  return isBytes(body) && !isDetached(body) ? toBuffer(body).toString("utf8", 0, MAX_BODY_SEARCHED) : "";
}

function* secretsOf(request: SentRequest): Generator<string> {
  const { auth, proxyAuth, form, headers = {} } = request.options;
  for (const [name, value] of [...request.headerItems(), ...headerEntries(headers)]) {
    for (const line of [value ?? []].flat()) yield* inHeader(name, String(line));
  }
  yield* inCredentials({ auth, proxyAuth });
  for (const url of [request.fullUrl, ...request.redirects]) yield* inFields(url.replace(/^[^?#]*/, ""));
  for (const data of new Set([request.data, request.call?.data])) yield* inFields(startOfBody(data));
  // A multipart body is no string.
  if (Object.prototype.toString.call(form) === "[object FormData]" && Symbol.iterator in (form as object)) {
    for (const [name, value] of form as FormData) if (typeof value === "string" && isSecretName(name)) yield value;
  }
  yield percentDecode(request.proxy?.password ?? "").toString();
}

/** As JSON, a URL, a form and HTML would quote it. */
function spellingsOf(secret: string): string[] {
  const json = JSON.stringify(secret).slice(1, -1);
  const ascii = json.replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  const form = new URLSearchParams({ "": secret }).toString().slice(1);
  const html = secret
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;")
    .replaceAll('"', "&quot;");
  const url = encodeURIComponent(Buffer.from(secret).toString());
  return [secret, json, ascii, ascii.replaceAll("/", "\\/"), form, url, html];
}

/** Masks the secrets of `request` in text from its server. With `isCut`, the text may end in the middle of one. */
export function maskSecrets(text: string, request: SentRequest | undefined, isCut = false): string {
  const secrets = [...new Set(request ? [...secretsOf(request)].filter(Boolean).flatMap(spellingsOf) : [])];
  let masked = text;
  for (const secret of secrets.sort((a, b) => b.length - a.length)) {
    if (secret.length >= MIN_UNMISTAKABLE) masked = masked.replaceAll(secret, MASK);
    else masked = masked.replace(new RegExp(`(?<!\\w)${secret.replace(/\W/g, "\\$&")}(?!\\w)`, "g"), MASK);
  }
  for (const secret of isCut ? secrets : []) {
    let length = Math.min(secret.length, masked.length);
    while (length > 2 && !masked.endsWith(secret.slice(0, length))) length--;
    if (length > 2) masked = masked.slice(0, -length) + MASK;
  }
  return masked.replace(ISSUED_TOKEN, `$1${MASK}`);
}
