// Who is asking. An answer is served only to a request whose identity equals that of the one that fetched it.

import { createHash, randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { MASK, redactHeader } from "../../core/redact.ts";
import type { TLSOptions } from "../../net/tls/options.ts";
import type { Request } from "../../opener/request.ts";
import { isUint8Array } from "../../parse/binary.ts";

const names = new WeakMap<object, string>();

export function hashOf(...parts: unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex");
}

/** Stands for an object that holds credentials which we cannot see. No other process can come to the same name. */
function nameOf(holder: object): string {
  const name = names.get(holder) ?? randomUUID();
  names.set(holder, name);
  return name;
}

function textOf(value: string | Uint8Array | undefined): string | undefined {
  return isUint8Array(value) ? Buffer.from(value).toString("latin1") : value;
}

/** Whom we trust counts too: what came over an unchecked connection must not answer a call that checks. */
async function tlsIdentity(tls: TLSOptions = {}): Promise<unknown[]> {
  // By content, since a path may hold another user's certificate tomorrow.
  const files = [tls.certFile, tls.keyFile].map((file) => file && readFile(file, "latin1").catch(() => randomUUID()));
  return [
    [tls.cert, tls.key, tls.pfx, tls.passphrase, ...[tls.ca].flat()].map(textOf),
    await Promise.all(files),
    [tls.caFile, tls.caPath].map((path) => path && resolve(path)),
    [tls.verify !== false, tls.checkHostname !== false, tls.secureContext && nameOf(tls.secureContext)],
    // Only where set, so that entries which were stored without these options are still found.
    ...(tls.servername !== undefined || tls.systemCa ? [[tls.servername, tls.systemCa === true]] : []),
  ];
}

/** A Digest answer differs each time, so it is replaced by what it was made from. One that the caller wrote is not. */
function authorizationOf(request: Request, opener: object): unknown {
  const header = request.getHeader("Authorization");
  if (header === undefined || request.headers.has("Authorization")) return header;
  const { auth } = request.options;
  // The same holds for an AWS signature and for NTLM's messages.
  if (auth !== undefined && ("aws" in auth || request.connectionAuth?.origin !== undefined)) return undefined;
  if (!/^digest /i.test(header)) return header;
  if (auth !== undefined && "scheme" in auth && auth.scheme === "digest") return undefined;
  return [nameOf(opener), header.match(/\b(username\*?|realm)=("(\\.|[^"\\])*"|[^,]*)/gi) ?? header];
}

/** Any header that a log would mask counts as a credential. */
function isCredential([name, value]: [string, string]): boolean {
  if (/^((proxy-)?authorization|idempotency-key)$/i.test(name)) return false;
  return /^host$/i.test(name) || redactHeader(name, value) === MASK;
}

export async function identityOf(request: Request, opener: object): Promise<string> {
  const { auth, tls, unixSocket } = request.options;
  const { connectTo, resolve: addresses, requestTarget, raw, ignoreContentLength } = request.options;
  const detours = [connectTo, addresses, requestTarget, raw || undefined, ignoreContentLength || undefined];
  const headers = request.headerItems().filter(isCredential);
  return hashOf(
    authorizationOf(request, opener),
    headers.map(([name, value]) => `${name.toLowerCase()}: ${value}`).sort(),
    auth && ("bearer" in auth ? [auth.bearer] : "aws" in auth ? [auth.aws] : [auth.user, auth.password]),
    unixSocket && resolve(unixSocket),
    request.type === "https" && (await tlsIdentity(tls)),
    // Only where set, so that entries which were stored without these options are still found.
    ...(detours.some((detour) => detour !== undefined) ? [detours] : []),
  );
}
