// From TLS options to a secure context. Files are read for each new connection, so a renewed certificate is noticed.

import type { SecureContext } from "node:tls";
import { messageOf, systemCode } from "../../core/errors.ts";
import { remember } from "../../core/remember.ts";
import { toBuffer } from "../../message/bytes.ts";
import { CONTEXT_SETTINGS, type TLSOptions, tlsKey } from "./options.ts";
import { privateKeyIn } from "./pem.ts";
import { nodeTls } from "./revisions.ts";
import { certificatesOf, fromOption, type Source, unusable } from "./sources.ts";
import { anchorsOf, readTrust, type Trust } from "./trust.ts";

const MAX_CONTEXTS = 100;
const contexts = new Map<string, SecureContext>();
const reading = new Map<string, Promise<SecureContext>>();

/** OpenSSL would take such a range, and then fail each handshake with a message that blames the server. */
function checkVersions(tls: TLSOptions): void {
  const { minVersion = nodeTls().DEFAULT_MIN_VERSION, maxVersion = nodeTls().DEFAULT_MAX_VERSION } = tls;
  // The names of the versions sort as the versions do.
  if (minVersion <= maxVersion) return;
  const reason = `No version of TLS is at least ${minVersion} and at most ${maxVersion}`;
  throw unusable(reason, "Set both tls.minVersion and tls.maxVersion.");
}

function build(tls: TLSOptions, trust: Trust, cert: Source | undefined, key: Source | undefined): SecureContext {
  const { passphrase, minVersion, maxVersion, ciphers } = tls;
  checkVersions(tls);
  const ca = anchorsOf(trust);
  const chain = cert && certificatesOf(cert).join("");
  if (key && !cert) throw unusable(`There is no certificate for ${key.name}`, "Give it as tls.cert or tls.certFile.");
  const keySource = key ?? cert;
  const keyPem = keySource && privateKeyIn(keySource.content, passphrase);
  if (keySource && keyPem === undefined) {
    throw unusable(
      `There is no private key in ${keySource.name}`,
      "Give the key, in PEM or DER, as tls.key or tls.keyFile.",
    );
  }
  try {
    return nodeTls().createSecureContext({
      ca,
      // As in curl, a certificate that the user names is a trust anchor, even if it is not a self-signed root.
      // Not with a `pfx`: Node trusts the CAs inside one, and the client's own intermediate must not become an anchor.
      allowPartialTrustChain: ca !== undefined && tls.pfx === undefined,
      cert: chain,
      key: keyPem,
      pfx: tls.pfx && toBuffer(tls.pfx),
      passphrase,
      minVersion,
      maxVersion,
      ciphers,
    });
  } catch (cause) {
    if (/cipher.match|ciphers/i.test(messageOf(cause))) {
      throw unusable("tls.ciphers names no cipher that is known", "`openssl ciphers` lists the names.", cause);
    }
    if (tls.pfx && /unsupported/i.test(messageOf(cause))) {
      const hint = "Export it again with AES, or turn it into PEM with `openssl pkcs12 -legacy -in FILE`.";
      throw unusable("Cannot use tls.pfx: it is encrypted with a cipher that is too old, such as RC2", hint, cause);
    }
    const mismatch = systemCode(cause)?.includes("MISMATCH");
    const hint = mismatch ? "The key belongs to another certificate." : "If it is encrypted, check tls.passphrase.";
    throw unusable(`Cannot use ${keySource?.name ?? "tls.pfx"}: ${messageOf(cause)}`, hint, cause);
  }
}

async function load(tls: TLSOptions): Promise<SecureContext> {
  const { pfx, passphrase, systemCa, minVersion, maxVersion, ciphers } = tls;
  // Taken first: if Node's defaults change during the reading, the context must not be filed under the new ones.
  const settings = tlsKey({ pfx, passphrase, systemCa, minVersion, maxVersion, ciphers });
  const trust = await readTrust(tls);
  const cert = await fromOption("cert", tls.cert, tls.certFile);
  const key = await fromOption("key", tls.key, tls.keyFile);

  const ca = trust.named?.map(({ content }) => content);
  const id = `${settings} ${tlsKey({ ca, cert: cert?.content, key: key?.content })}`;
  return contexts.get(id) ?? remember(contexts, id, build(tls, trust, cert, key), MAX_CONTEXTS);
}

export async function secureContextFor(tls: TLSOptions = {}): Promise<SecureContext> {
  if (tls.secureContext) {
    const ignored = CONTEXT_SETTINGS.find((name) => tls[name]);
    if (ignored === undefined) return tls.secureContext;
    throw unusable(`tls.${ignored} cannot change a tls.secureContext`, "Set it where that context is made.");
  }
  // A burst of connections shares one reading of the files.
  const key = tlsKey(tls);
  const loading = reading.get(key) ?? load(tls).finally(() => reading.delete(key));
  reading.set(key, loading);
  return loading;
}
