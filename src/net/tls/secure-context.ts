// From TLS options to a secure context. Files are read for each new connection, so a renewed certificate is noticed.
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { createSecureContext, type SecureContext } from "node:tls";
import { messageOf, systemCode, URLError, unreadableFile } from "../../core/errors.ts";
import { toBuffer } from "../../message/bytes.ts";
import { type TLSOptions, tlsKey } from "./options.ts";
import { certificatesIn, privateKeyIn } from "./pem.ts";

interface Source {
  /** How an error names it. */
  name: string;
  content: string | Uint8Array;
}

const MAX_CONTEXTS = 100;
const contexts = new Map<string, SecureContext>();
const reading = new Map<string, Promise<SecureContext>>();

function unusable(reason: string, hint: string, cause?: unknown): URLError {
  return new URLError(reason, { code: "TLS_OPTIONS", hint, cause });
}

async function fromFile(kind: string, path: string): Promise<Source> {
  const name = `the ${kind} file ${path}`;
  try {
    return { name, content: await readFile(path) };
  } catch (cause) {
    throw unreadableFile(name, cause);
  }
}

async function fromFolder(folder: string): Promise<Source> {
  const name = `the CA folder ${folder}`;
  const files = await readdir(folder).catch((cause: unknown) => Promise.reject(unreadableFile(name, cause)));
  const found = new Set<string>();
  for (const file of files.sort()) {
    try {
      for (const pem of certificatesIn(await readFile(join(folder, file)))) found.add(pem);
    } catch {
      // Such folders also hold keys, subfolders and dead links.
    }
  }
  return { name, content: [...found].join("") };
}

async function either(option: string, content?: string | Uint8Array, path?: string): Promise<Source | undefined> {
  if (content !== undefined) return { name: `tls.${option}`, content };
  return path === undefined ? undefined : fromFile(option, path);
}

function certificates({ name, content }: Source): string[] {
  const hint = name.startsWith("tls.") ? `It takes PEM or DER; a path goes in ${name}File.` : "It must be PEM or DER.";
  let found: string[];
  try {
    found = certificatesIn(content);
  } catch (cause) {
    throw unusable(`A certificate in ${name} is damaged`, hint, cause);
  }
  if (found.length === 0) throw unusable(`There is no certificate in ${name}`, hint);
  return found;
}

function build(tls: TLSOptions, trusted: Source[], cert: Source | undefined, key: Source | undefined): SecureContext {
  const { passphrase } = tls;
  const ca = trusted.length > 0 || tls.ca ? trusted.flatMap(certificates) : undefined;
  const chain = cert && certificates(cert).join("");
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
    return createSecureContext({ ca, cert: chain, key: keyPem, pfx: tls.pfx && toBuffer(tls.pfx), passphrase });
  } catch (cause) {
    const mismatch = systemCode(cause)?.includes("MISMATCH");
    const hint = mismatch ? "The key belongs to another certificate." : "If it is encrypted, check tls.passphrase.";
    throw unusable(`Cannot use ${keySource?.name ?? "tls.pfx"}: ${messageOf(cause)}`, hint, cause);
  }
}

async function load(tls: TLSOptions): Promise<SecureContext> {
  const trusted: Source[] = [tls.ca ?? []].flat().map((content) => ({ name: "tls.ca", content }));
  if (tls.caFile !== undefined) trusted.push(await fromFile("CA", tls.caFile));
  if (tls.caPath !== undefined) trusted.push(await fromFolder(tls.caPath));
  const cert = await either("cert", tls.cert, tls.certFile);
  const key = await either("key", tls.key, tls.keyFile);

  const ca = trusted.length > 0 || tls.ca ? trusted.map(({ content }) => content) : undefined;
  const id = tlsKey({ ca, cert: cert?.content, key: key?.content, pfx: tls.pfx, passphrase: tls.passphrase });
  let context = contexts.get(id);
  if (context === undefined) {
    context = build(tls, trusted, cert, key);
    if (contexts.size >= MAX_CONTEXTS) contexts.clear();
    contexts.set(id, context);
  }
  return context;
}

export async function secureContextFor(tls: TLSOptions = {}): Promise<SecureContext> {
  if (tls.secureContext) return tls.secureContext;
  // A burst of connections shares one reading of the files.
  const key = tlsKey(tls);
  const loading = reading.get(key) ?? load(tls).finally(() => reading.delete(key));
  reading.set(key, loading);
  return loading;
}
