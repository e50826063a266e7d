// Whom to trust, and the client's certificate.
import type { TLSOptions } from "../../net/tls/options.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";
import { readPkcs12 } from "../input.ts";

async function tlsOf({ insecure, cacert, capath, cert, key, pass }: Flags): Promise<TLSOptions> {
  // A colon starts the password, unless it is escaped or follows a drive's letter.
  const [, escaped, password] = /^((?:[a-z]:(?=[\\/]))?(?:\\:|[^:])+)(?::(.*))?$/is.exec(cert ?? "") ?? [];
  const file = escaped?.replaceAll("\\:", ":");
  const pfx = file === undefined ? undefined : await readPkcs12(file);
  const { CURL_CA_BUNDLE, SSL_CERT_FILE, SSL_CERT_DIR } = process.env;
  return {
    verify: !insecure,
    caFile: cacert ?? ((!insecure && CURL_CA_BUNDLE) || undefined),
    caPath: capath,
    // As in curl, these variables count only where no flag says whom to trust.
    systemCa: !insecure && (cacert ?? capath) === undefined && Boolean(SSL_CERT_FILE || SSL_CERT_DIR),
    ...(pfx ? { pfx } : { certFile: file, keyFile: key }),
    passphrase: pass ?? password,
  };
}

export async function setUpTls(flags: Flags): Promise<Setup> {
  return { options: { tls: await tlsOf(flags) } };
}
