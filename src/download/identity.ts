// Which resource answered a download, in a form that can be stored and compared by a later try.
//
// The URL that the caller gave does not settle that. A redirect, `baseUrl` or a default query can lead it elsewhere, and
// one URL can give each user, or each language, a file of its own. Two such files easily share an `ETag`: nginx makes
// it from the time and the size alone.
import { scrypt } from "node:crypto";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { URLResponse } from "../message/response.ts";
import { resourceOf } from "../message/resuming.ts";
import type { Request } from "../opener/request.ts";
import { fingerprint } from "./records.ts";

/** Servers choose a file by these, and often do not say so in `Vary`. */
const NEGOTIATING_HEADERS = ["accept", "accept-language", "host"];
const CREDENTIAL_HEADER = /^(authorization|cookie2?|.*(api-?key|-token))$/i;

/** A response, and the request that it answers as that was sent: with the opener's defaults, and after redirects. */
export interface Exchange {
  response: URLResponse;
  request: Request;
}

/** Runs `open`, and learns the last request from the events that every opener publishes. */
export async function observe(
  open: () => Promise<URLResponse>,
): Promise<{ response: URLResponse; request: Request | undefined }> {
  const requests = new WeakMap<URLResponse, Request>();
  const listener = (event: unknown): void => {
    const { request, response } = event as Exchange;
    requests.set(response, request);
  };
  subscribe("urlopen:response", listener);
  try {
    const response = await open();
    return { response, request: requests.get(response) };
  } finally {
    unsubscribe("urlopen:response", listener);
  }
}

/** Digest and AWS sign each request anew, so only the name of the signer can be compared. */
function withoutSignature(value: string): string {
  return /^Digest .*?\busername\*?=("[^"]*"|[^,]*)|^AWS4\S* Credential=[^/]*/i.exec(value)?.[0] ?? value;
}

function credentialsOf(request: Request): unknown[] {
  const { auth, tls } = request.options;
  // A connection that is authenticated needs no `Authorization`, so only some tries have one.
  const isHandshake = (name: string): boolean =>
    request.connectionAuth?.origin !== undefined && /^authorization$/i.test(name);
  const headers = request.headerItems().filter(([name]) => CREDENTIAL_HEADER.test(name) && !isHandshake(name));
  const lines = headers.map(([name, value]) => `${name.toLowerCase()}: ${withoutSignature(value)}`).sort();
  return [...lines, auth, tls?.cert, tls?.certFile, tls?.pfx].filter(Boolean);
}

/** The result is stored on disk, so a password in `text` must be costly to guess from it. */
function slowFingerprint(text: string): Promise<string> {
  return new Promise((resolve, reject) => {
    scrypt(text, "urlopen download", 32, (error, key) => (error ? reject(error) : resolve(key.toString("hex"))));
  });
}

/** Equal for two exchanges only if they are with one resource, as one user, and agree in the headers named in `vary`. */
export async function identityOf({ request, response }: Exchange, vary: readonly string[]): Promise<string> {
  const [url = ""] = response.url.split("#", 1);
  const resource = response.redirects.length > 0 ? resourceOf(url) : url;
  // Where a token has been left out of the URL, it may have been all that told one file from another.
  const name = resource === url || resource === `${url}?` ? undefined : response.headers.get("content-disposition");
  const chosenBy = [...NEGOTIATING_HEADERS, ...vary].map((header) => withoutSignature(request.getHeader(header) ?? ""));
  const credentials = credentialsOf(request);
  const { unixSocket, connectTo, resolve, requestTarget } = request.options;
  const server = (connectTo ?? resolve ?? requestTarget) ? [unixSocket, connectTo, resolve, requestTarget] : unixSocket;
  const text = JSON.stringify([resource.replace(/\?$/, ""), name, server, chosenBy, credentials]);
  return credentials.length > 0 ? slowFingerprint(text) : fingerprint(text);
}
