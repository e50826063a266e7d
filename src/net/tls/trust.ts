// Whom to trust: the certificates that the options name, Node's own, and those of the operating system.
import { X509Certificate } from "node:crypto";
import { existsSync } from "node:fs";
import { delimiter } from "node:path";
import { systemStoreKey, type TLSOptions } from "./options.ts";
import { nodeTls } from "./revisions.ts";
import { certificatesOf, fromFile, fromFolder, type Source, unusable } from "./sources.ts";

export interface Trust {
  /** From `ca`, `caFile` and `caPath`. `undefined` leaves Node's CAs in force, and an empty list trusts nobody. */
  named: Source[] | undefined;
  /** PEM certificates to trust besides. */
  system: readonly string[] | undefined;
}

/** Where Debian and Alpine, Red Hat, SUSE and the BSDs keep their bundle. */
const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

let systemStore: { key: string; certificates: string[] } | undefined;

/** A store may also list intermediates that it has merely seen, as that of Windows does. Those are not anchors. */
function isRoot(pem: string): boolean {
  const { subject, issuer } = new X509Certificate(pem);
  return subject === issuer;
}

async function readSystemStore(): Promise<string[]> {
  // For OpenSSL, and so for curl and Python, these two variables say where the store is.
  const { SSL_CERT_FILE: file, SSL_CERT_DIR: folders } = process.env;
  if (file || folders) {
    const found = file ? certificatesOf(await fromFile("CA", file, " (from SSL_CERT_FILE)")) : [];
    // It is a search path, so a folder in it may be missing or empty.
    for (const folder of folders?.split(delimiter).filter(existsSync) ?? []) {
      const source = await fromFolder(folder);
      if (source.content !== "") found.push(...certificatesOf(source));
    }
    return found;
  }
  const fromNode = nodeTls().getCACertificates?.("system") ?? [];
  if (fromNode.length > 0) return fromNode.filter(isRoot);
  // On macOS, the bundle lacks what was added to the keychain.
  const bundle = process.platform === "darwin" ? undefined : SYSTEM_BUNDLES.find(existsSync);
  if (bundle !== undefined) return certificatesOf(await fromFile("CA", bundle));
  throw unusable("Cannot find the system's CA store", "Name it in SSL_CERT_FILE, or use Node 22.15 or later.");
}

/** Node's own CAs, as a list that can be added to. */
async function nodeStore(): Promise<readonly string[]> {
  const tls = nodeTls();
  if (tls.getCACertificates) return tls.getCACertificates();
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  try {
    return [...tls.rootCertificates, ...(extra ? certificatesOf(await fromFile("CA", extra)) : [])];
  } catch {
    // Node has warned of that file at start-up, and goes on without it.
    return tls.rootCertificates;
  }
}

export async function readTrust(tls: TLSOptions): Promise<Trust> {
  const sources: Source[] = [tls.ca ?? []].flat().map((content) => ({ name: "tls.ca", content }));
  if (tls.caFile !== undefined) sources.push(await fromFile("CA", tls.caFile));
  if (tls.caPath !== undefined) sources.push(await fromFolder(tls.caPath));
  const named = sources.length > 0 || tls.ca ? sources : undefined;
  if (!tls.systemCa) return { named, system: undefined };

  // A store has hundreds of certificates, so it is read once, as Node reads its own.
  const key = systemStoreKey();
  const store = systemStore?.key === key ? systemStore : { key, certificates: await readSystemStore() };
  systemStore = store;
  return { named, system: named ? store.certificates : [...(await nodeStore()), ...store.certificates] };
}

/** The `ca` of a secure context. */
export function anchorsOf({ named, system }: Trust): string[] | undefined {
  if (named === undefined && system === undefined) return undefined;
  return [...new Set([...(named ?? []).flatMap(certificatesOf), ...(system ?? [])])];
}
