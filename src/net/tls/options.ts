import type { SecureContext } from "node:tls";
import { isUint8Array } from "../../parse/binary.ts";

/** PEM text, or the bytes of a PEM or DER file. */
type Pem = string | Uint8Array;

/** Whom to trust, and who we are. Calls whose options are equal in value share connections. */
export interface TLSOptions {
  /** Certificates to trust, in place of Node's. */
  ca?: Pem | readonly Pem[] | undefined;
  /** The same, from a file in PEM or DER. */
  caFile?: string | undefined;
  /** The same, from each certificate file in a folder. */
  caPath?: string | undefined;
  /** The client's certificate, with its chain. It may hold the key too. */
  cert?: Pem | undefined;
  certFile?: string | undefined;
  key?: Pem | undefined;
  keyFile?: string | undefined;
  /** The client's certificate and key in PKCS #12. */
  pfx?: Uint8Array | undefined;
  /** Opens an encrypted `key` or `pfx`. */
  passphrase?: string | undefined;
  /** `false` accepts a trusted certificate for any name. */
  checkHostname?: boolean | undefined;
  /** `false` accepts any certificate, so that anyone on the way can read and change the traffic. */
  verify?: boolean | undefined;
  /** From `tls.createSecureContext`, in place of the certificates and keys above. */
  secureContext?: SecureContext | undefined;
}

const TRUST = ["ca", "caFile", "caPath"] as const;
const IDENTITY = ["cert", "certFile", "pfx"] as const;
const KEY = ["key", "keyFile"] as const;

/** Lays `own` over `base`. Whom to trust, and who we are, each come whole from one of the two. */
export function mergeTls(base: TLSOptions | undefined, own: TLSOptions | undefined): TLSOptions | undefined {
  if (base === undefined || own === undefined) return own ?? base;
  const merged: Record<string, unknown> = { ...base };
  const replace = (given: readonly (keyof TLSOptions)[], ...others: (keyof TLSOptions)[]): void => {
    if (given.every((name) => own[name] === undefined)) return;
    for (const name of [...given, ...others, "secureContext"]) merged[name] = undefined;
  };
  replace(TRUST, "verify");
  if (merged.secureContext && !own.secureContext && [...IDENTITY, ...KEY].some((name) => own[name] !== undefined)) {
    // Dropping the context would also drop whom it trusts.
    throw new TypeError("A client certificate cannot be added to a default tls.secureContext: give whom to trust too");
  }
  replace(IDENTITY, ...KEY);
  replace(KEY);
  for (const [name, value] of Object.entries(own)) if (value !== undefined) merged[name] = value;
  return merged;
}

/** The same trust, with no client certificate. One inside a `secureContext` cannot be taken out. */
export function withoutIdentity(tls: TLSOptions): TLSOptions {
  const anonymous = { ...tls };
  for (const name of [...IDENTITY, ...KEY]) anonymous[name] = undefined;
  return anonymous;
}

const isPem = (value: unknown): boolean => typeof value === "string" || isUint8Array(value);
const WANTED: Readonly<Record<keyof TLSOptions, "string" | "boolean" | "object" | "bytes" | "PEM">> = {
  ca: "PEM",
  caFile: "string",
  caPath: "string",
  cert: "PEM",
  certFile: "string",
  key: "PEM",
  keyFile: "string",
  pfx: "bytes",
  passphrase: "string",
  checkHostname: "boolean",
  verify: "boolean",
  secureContext: "object",
};

/** A setting that was passed over in silence, such as Node's `minVersion`, would leave its giver less safe than they think. */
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
  let id = textIds.get(text);
  if (id === undefined) {
    if (textIds.size >= MAX_TEXTS) textIds.clear();
    id = ++lastId;
    textIds.set(text, id);
  }
  return id;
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

/** Equal for options that are equal in value, and for no others. */
export function tlsKey(tls: TLSOptions | undefined): string {
  if (tls === undefined) return "";
  const checks = tls.verify === false ? "v" : tls.checkHostname === false ? "h" : "";
  const trust = `${idOf(tls.ca)},${idOf(tls.caFile)},${idOf(tls.caPath)}`;
  const identity = `${idOf(tls.cert)},${idOf(tls.certFile)},${idOf(tls.key)},${idOf(tls.keyFile)},${idOf(tls.pfx)}`;
  const key = `${checks},${trust},${identity},${idOf(tls.passphrase)},${tls.secureContext ? idOfObject(tls.secureContext) : ""}`;
  return key === ",,,,,,,,,," ? "" : key;
}
