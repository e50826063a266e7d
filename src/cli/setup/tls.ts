// Whom to trust, the client's certificate, and the versions and ciphers of TLS.
import type { TLSOptions } from "../../net/tls/options.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";
import { readPkcs12 } from "../input.ts";

type Name = "insecure" | "cacert" | "capath" | "caNative" | "cert" | "key" | "pass" | "ciphers" | "tls13Ciphers";
type TlsFlags = { [Each in Name | "tlsMin" | "tlsMax"]?: Flags[Each] | undefined };

const VERSIONS = { default: undefined, "1.0": "TLSv1", "1.1": "TLSv1.1", "1.2": "TLSv1.2", "1.3": "TLSv1.3" } as const;

/** Node takes one list for all versions, and offers nothing below TLS 1.3 if it names no older cipher. */
function ciphersOf({ ciphers, tls13Ciphers }: TlsFlags): string | undefined {
  if (!ciphers && !tls13Ciphers) return undefined;
  const older = ciphers || process.getBuiltinModule("node:tls").DEFAULT_CIPHERS.replace(/\bTLS_\w+/g, "");
  return `${tls13Ciphers ?? ""}:${older}`.split(/[:, ]/).filter(Boolean).join(":");
}

async function tlsOf(flags: TlsFlags): Promise<TLSOptions> {
  const { insecure, cacert, capath, caNative, cert, key, pass, tlsMin, tlsMax = "default" } = flags;
  // A colon starts the password, unless it is escaped or follows a drive's letter.
  const [, escaped, password] =
    /^((?:(?:\\\\[?.]\\)?[a-z]:(?=[\\/]))?(?:\\:|[^:])+)(?::(.*))?$/is.exec(cert ?? "") ?? [];
  const file = escaped?.replaceAll("\\:", ":");
  const pfx = file === undefined ? undefined : await readPkcs12(file);
  const { CURL_CA_BUNDLE, SSL_CERT_FILE, SSL_CERT_DIR } = process.env;
  return {
    verify: !insecure,
    caFile: cacert ?? ((!insecure && CURL_CA_BUNDLE) || undefined),
    caPath: capath,
    // As in curl, these variables count only where no flag says whom to trust.
    systemCa: !insecure && (caNative || ((cacert ?? capath) === undefined && Boolean(SSL_CERT_FILE || SSL_CERT_DIR))),
    ...(pfx ? { pfx } : { certFile: file, keyFile: key }),
    passphrase: pass ?? password,
    minVersion: tlsMin ?? (tlsMax === "1.0" || tlsMax === "1.1" ? "TLSv1" : undefined),
    maxVersion: VERSIONS[tlsMax],
    ciphers: ciphersOf(flags),
  };
}

/** In curl, no flag for the server holds for the proxy. Without --curl, the proxy is trusted as the server is. */
export function proxyTlsOf(flags: Flags): Promise<TLSOptions> {
  const { proxyInsecure: insecure, proxyCacert: cacert, proxyCapath: capath, proxyCaNative: caNative } = flags;
  const trust =
    flags.curl || (insecure ?? cacert ?? capath ?? caNative) !== undefined
      ? { insecure, cacert, capath, caNative }
      : flags;
  return tlsOf({
    insecure: trust.insecure,
    cacert: trust.cacert,
    capath: trust.capath,
    caNative: trust.caNative,
    cert: flags.proxyCert,
    key: flags.proxyKey,
    pass: flags.proxyPass,
    ciphers: flags.proxyCiphers,
    tls13Ciphers: flags.proxyTls13Ciphers,
    tlsMin: flags.proxyTlsv1 ? "TLSv1" : undefined,
  });
}

export async function setUpTls(flags: Flags): Promise<Setup> {
  return { options: { tls: await tlsOf(flags) } };
}
