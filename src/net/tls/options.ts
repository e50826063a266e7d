// The `tls` option: its checks, how layers of it merge, and the key that tells its values apart.

import type { SecureContext, SecureVersion } from "node:tls";
import { remember } from "../../core/remember.ts";
import { isUint8Array } from "../../parse/binary.ts";
import { defaultsRevision, fileRevision } from "./revisions.ts";

/** PEM text, or the bytes of a PEM or DER file. */
type Pem = string | Uint8Array;

/** Whom to trust, and who we are. Calls whose options are equal in value share connections. */
export interface TLSOptions {
  /** Certificates to trust, in place of Node's: roots, intermediates or a server's own. Default: Node's CAs. */
  ca?: Pem | readonly Pem[] | undefined;
  /** The same, from a file in PEM or DER. */
  caFile?: string | undefined;
  /** The same, from each certificate file in a folder. */
  caPath?: string | undefined;
  /** Also trusts the operating system's store, or what `SSL_CERT_FILE` and `SSL_CERT_DIR` name. Default: `false`. */
  systemCa?: boolean | undefined;
  /** The client's certificate, with its chain. It may hold the key too. */
  cert?: Pem | undefined;
  /** The same, from a file. */
  certFile?: string | undefined;
  /** The private key of the client's certificate. */
  key?: Pem | undefined;
  /** The same, from a file. */
  keyFile?: string | undefined;
  /** The client's certificate and key in PKCS #12. */
  pfx?: Uint8Array | undefined;
  /** Opens an encrypted `key` or `pfx`. */
  passphrase?: string | undefined;
  /** The oldest version to accept, such as `"TLSv1.3"`. Default: `tls.DEFAULT_MIN_VERSION`, which is `"TLSv1.2"`. */
  minVersion?: "TLSv1" | "TLSv1.1" | "TLSv1.2" | "TLSv1.3" | undefined;
  /** The newest version to offer. Default: `tls.DEFAULT_MAX_VERSION`, which is `"TLSv1.3"`. */
  maxVersion?: "TLSv1" | "TLSv1.1" | "TLSv1.2" | "TLSv1.3" | undefined;
  /** The ciphers to offer, as OpenSSL lists them, such as `"DEFAULT@SECLEVEL=0"`. Default: `tls.DEFAULT_CIPHERS`. */
  ciphers?: string | undefined;
  /**
   * The name to ask for by SNI, and to check the certificate against. `""` sends none, and checks the URL's host. It
   * does not follow a redirect to another host. Default: the URL's host.
   *
   * @example
   * await urlopen("https://192.0.2.7/", { tls: { servername: "example.com" }, headers: { Host: "example.com" } });
   */
  servername?: string | undefined;
  /** `false` accepts a trusted certificate for any name. Default: `true`. */
  checkHostname?: boolean | undefined;
  /** `false` accepts any certificate, so that anyone on the way can read and change the traffic. Default: `true`. */
  verify?: boolean | undefined;
  /** From `tls.createSecureContext`, in place of the certificates, keys, versions and ciphers above. */
  secureContext?: SecureContext | undefined;
}

const TRUST = ["ca", "caFile", "caPath"] as const;
const IDENTITY = ["cert", "certFile", "pfx"] as const;
const KEY = ["key", "keyFile"] as const;
const VERSIONS: readonly SecureVersion[] = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];
/** These are built into a secure context, so they cannot be laid over one that the user made. */
export const CONTEXT_SETTINGS = ["systemCa", "minVersion", "maxVersion", "ciphers"] as const;

/** A call keeps its own copy, or a later change to the object could put an unverified connection in a verified pool. */
export function copyTls(tls: TLSOptions): TLSOptions {
  return Array.isArray(tls.ca) ? { ...tls, ca: [...tls.ca] } : { ...tls };
}

/** Lays `own` over `base`. Whom to trust, and who we are, each come whole from one of the two. */
export function mergeTls(base: TLSOptions | undefined, own: TLSOptions | undefined): TLSOptions | undefined {
  if (base === undefined || own === undefined) return own ?? (base && copyTls(base));
  const merged: Record<string, unknown> = { ...copyTls(base) };
  const replace = (given: readonly (keyof TLSOptions)[], ...others: (keyof TLSOptions)[]): void => {
    if (given.every((name) => own[name] === undefined)) return;
    for (const name of [...given, ...others, "secureContext"]) merged[name] = undefined;
  };
  replace(TRUST, "verify", "systemCa");
  if (own.secureContext) merged.systemCa = undefined;
  if (merged.secureContext && !own.secureContext && [...IDENTITY, ...KEY].some((name) => own[name] !== undefined)) {
    // Dropping the context would also drop whom it trusts.
    throw new TypeError("A client certificate cannot be added to a default tls.secureContext: give whom to trust too");
  }
  replace(IDENTITY, ...KEY);
  replace(KEY);
  for (const [name, value] of Object.entries(own)) if (value !== undefined) merged[name] = value;
  return merged;
}

/** For another host: the same trust, with no `servername` and no client certificate, unless a `secureContext` has one. */
export function withoutIdentity(tls: TLSOptions): TLSOptions {
  const anonymous: TLSOptions = { ...tls, servername: undefined };
  for (const name of [...IDENTITY, ...KEY]) anonymous[name] = undefined;
  return anonymous;
}

const isPem = (value: unknown): boolean => typeof value === "string" || isUint8Array(value);
const WANTED: Readonly<Record<keyof TLSOptions, "string" | "boolean" | "object" | "bytes" | "PEM" | "version">> = {
  ca: "PEM",
  caFile: "string",
  caPath: "string",
  cert: "PEM",
  certFile: "string",
  key: "PEM",
  keyFile: "string",
  pfx: "bytes",
  passphrase: "string",
  systemCa: "boolean",
  minVersion: "version",
  maxVersion: "version",
  ciphers: "string",
  servername: "string",
  checkHostname: "boolean",
  verify: "boolean",
  secureContext: "object",
};

/** Unknown names are refused: a setting that was ignored, such as Node's `crl`, would leave the user less safe than they think. */
export function checkTls(tls: object): void {
  for (const name in tls) {
    const value = (tls as Record<string, unknown>)[name];
    if (value === undefined) continue;
    if (!Object.hasOwn(WANTED, name)) {
      const advice =
        name === "rejectUnauthorized"
          ? "use tls.verify"
          : "settings of tls.createSecureContext() go in tls.secureContext";
      throw new TypeError(`There is no option tls.${name}: ${advice}`);
    }
    const wanted = WANTED[name as keyof TLSOptions];
    if (wanted === "version") {
      if (VERSIONS.includes(value as SecureVersion)) continue;
      throw new TypeError(`The option tls.${name} must be one of ${VERSIONS.join(", ")}`);
    }
    if (
      name === "servername" &&
      typeof value === "string" &&
      !/^([\w.-]{0,253}|[\da-f:.]*:[\da-f.]*:[\da-f:.]*)$/i.test(value)
    ) {
      throw new TypeError("The option tls.servername must be a host's name in ASCII, with no port");
    }
    if (wanted === "PEM") {
      if (name === "ca" && Array.isArray(value) ? value.every(isPem) : isPem(value)) continue;
      throw new TypeError(`The option tls.${name} must be PEM text, or the bytes of a PEM or DER file`);
    }
    if (wanted === "bytes" ? isUint8Array(value) : typeof value === wanted && value !== null) continue;
    throw new TypeError(`The option tls.${name} must be ${wanted === "bytes" ? wanted : `of type ${wanted}`}`);
  }
}

const MAX_TEXTS = 2000;
const textIds = new Map<string, number>();
const objectIds = new WeakMap<object, number>();
const seenBytes = new WeakMap<Uint8Array, Buffer>();
let lastId = 0;

/** A number for an object's identity, to stand in a key. */
export function idOfObject(value: object): number {
  let id = objectIds.get(value);
  if (id === undefined) {
    id = ++lastId;
    objectIds.set(value, id);
  }
  return id;
}

/** A number for a text's value, so that keys stay short and hold no secret. No number is ever used for another text. */
export function idOfText(text: string): number {
  return textIds.get(text) ?? remember(textIds, text, ++lastId, MAX_TEXTS);
}

function idOf(value: Pem | readonly Pem[] | undefined): number | string {
  if (value === undefined) return "";
  if (typeof value === "string") return idOfText(value);
  if (!isUint8Array(value)) return `[${value.map(idOf).join("+")}]`;
  // Comparing with a copy is much cheaper than making the text again, and notices bytes that were changed.
  if (!seenBytes.get(value)?.equals(value)) {
    const copy = Buffer.from(value);
    seenBytes.set(value, copy);
    objectIds.set(value, idOfText(copy.toString("latin1")));
  }
  return idOfObject(value);
}

function idOfFile(path: string | undefined): number | string {
  return path === undefined ? "" : fileRevision(path);
}

/** Changes with the variables that say where the system's store is, and with what they name. */
export function systemStoreKey(): string {
  const { SSL_CERT_FILE: file, SSL_CERT_DIR: folders } = process.env;
  const paths = folders ? folders.split(process.platform === "win32" ? ";" : ":") : [];
  return `s${idOfFile(file || undefined)}/${paths.map(fileRevision).join("/")}`;
}

/** Equal for options that are equal in value, while Node's defaults and the files that they name stay as they are. */
export function tlsKey(tls: TLSOptions | undefined): string {
  const revision = defaultsRevision();
  let key = revision === 0 ? "" : `d${revision}`;
  if (tls === undefined) return key;
  // Most calls set one or two options, so only those add to the key.
  if (tls.verify === false) key += " v";
  else if (tls.checkHostname === false) key += " h";
  if (tls.ca !== undefined) key += ` a${idOf(tls.ca)}`;
  if ((tls.caFile ?? tls.caPath) !== undefined) key += ` f${idOfFile(tls.caFile)},${idOfFile(tls.caPath)}`;
  if (tls.systemCa) key += ` ${systemStoreKey()}`;
  if ((tls.cert ?? tls.certFile ?? tls.key ?? tls.keyFile ?? tls.pfx) !== undefined) {
    key += ` i${idOf(tls.cert)},${idOfFile(tls.certFile)},${idOf(tls.key)},${idOfFile(tls.keyFile)},${idOf(tls.pfx)}`;
  }
  if (tls.passphrase !== undefined) key += ` p${idOfText(tls.passphrase)}`;
  if ((tls.minVersion ?? tls.maxVersion ?? tls.ciphers) !== undefined) {
    key += ` c${tls.minVersion},${tls.maxVersion},${idOf(tls.ciphers)}`;
  }
  if (tls.servername !== undefined) key += ` n${idOfText(tls.servername)}`;
  if (tls.secureContext !== undefined) key += ` x${idOfObject(tls.secureContext)}`;
  return key;
}
