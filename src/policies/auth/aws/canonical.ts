// The canonical request of Signature Version 4, and its signature. It does no I/O.
import { createHash, createHmac } from "node:crypto";
import { percentDecode } from "../../../message/bytes.ts";

export interface Signable {
  method: string;
  /** The path and the query, as they are sent. */
  target: string;
  /** The headers to sign. Values hold one byte to a character. */
  headers: Iterable<[string, string]>;
  payloadHash: string;
}

export interface Signer {
  accessKeyId: string;
  secretAccessKey: string;
  region: string;
  service: string;
  /** `aws`, unless another provider uses the algorithm under its own name. */
  provider: string;
  /** As in `20260131T235959Z`. */
  time: string;
}

/** These take a path for the key of an object, in which `//` and `..` mean nothing. */
export function isS3(service: string): boolean {
  return /^s3(express|-outposts|-object-lambda)?$/.test(service);
}

/** Escapes every byte that RFC 3986 does not call unreserved. */
function escapeBytes(bytes: string): string {
  return bytes.replace(/[^\w.~-]/g, (byte) => `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`);
}

const respell = (text: string): string => escapeBytes(percentDecode(text).toString("latin1"));

/** The one spelling of a path that S3 checks signatures against. */
export function s3Path(path: string): string {
  return path.split("/").map(respell).join("/");
}

/** Other services drop empty and dot segments, and escape the path as it was sent a second time. */
function normalPath(path: string): string {
  const segments: string[] = [];
  for (const segment of path.split("/")) {
    if (segment === "..") segments.pop();
    else if (segment !== "" && segment !== ".") segments.push(escapeBytes(segment));
  }
  return `/${segments.join("/")}${segments.length > 0 && path.endsWith("/") ? "/" : ""}`;
}

const compare = (one: string, other: string): number => (one < other ? -1 : one > other ? 1 : 0);

function canonicalQuery(query: string): string {
  const pairs = query
    .split("&")
    .filter(Boolean)
    .map((pair) => {
      const [name = "", ...value] = pair.split("=");
      return { name: respell(name), value: respell(value.join("=")) };
    });
  pairs.sort((one, other) => compare(one.name, other.name) || compare(one.value, other.value));
  return pairs.map(({ name, value }) => `${name}=${value}`).join("&");
}

function canonicalHeaders(headers: Iterable<[string, string]>): [string, string][] {
  const joined = new Map<string, string>();
  for (const [given, value] of headers) {
    const name = given.toLowerCase();
    const trimmed = value.replace(/[ \t]+/g, " ").replace(/^ | $/g, "");
    joined.set(name, joined.has(name) ? `${joined.get(name)},${trimmed}` : trimmed);
  }
  return [...joined].sort(([one], [other]) => compare(one, other));
}

const hmac = (key: string | Buffer, text: string): Buffer => createHmac("sha256", key).update(text).digest();

/** The value of the `Authorization` header. */
export function authorization({ method, target, headers, payloadHash }: Signable, signer: Signer): string {
  const { accessKeyId, secretAccessKey, region, service, provider, time } = signer;
  const [path = "", ...query] = target.split("?");
  const fields = canonicalHeaders(headers);
  const names = fields.map(([name]) => name).join(";");
  const canonical = [
    method,
    isS3(service) ? s3Path(path) : normalPath(path),
    canonicalQuery(query.join("?")),
    fields.map(([name, value]) => `${name}:${value}\n`).join(""),
    names,
    payloadHash,
  ].join("\n");

  const version = `${provider.toUpperCase()}4`;
  const algorithm = `${version}-HMAC-SHA256`;
  const scope = [time.slice(0, 8), region, service, `${version.toLowerCase()}_request`];
  const key = scope.reduce<string | Buffer>(hmac, version + secretAccessKey);
  const digest = createHash("sha256").update(canonical, "latin1").digest("hex");
  const signature = hmac(key, [algorithm, time, scope.join("/"), digest].join("\n")).toString("hex");
  return `${algorithm} Credential=${accessKeyId}/${scope.join("/")}, SignedHeaders=${names}, Signature=${signature}`;
}
