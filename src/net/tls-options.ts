import type { SecureContext } from "node:tls";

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

const MOST_TEXTS = 2000;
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
    if (textIds.size >= MOST_TEXTS) textIds.clear();
    id = ++lastId;
    textIds.set(text, id);
  }
  return id;
}

function idOf(value: Pem | readonly Pem[] | undefined): number | string {
  if (value === undefined) return "";
  if (typeof value === "string") return idOfText(value);
  if (!(value instanceof Uint8Array)) return `[${value.map(idOf).join("+")}]`;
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
