// The channel binding `tls-server-end-point` (RFC 5929, section 4): a hash of the server's certificate. A login that
// carries it is worthless to a server that would pass it on to another.
import { createHash } from "node:crypto";

/** One value in DER (X.690, section 8.1). */
interface Element {
  tag: number;
  content: Buffer;
}

const RSA_PSS = "2a864886f70d01010a";
/** By the identifier of a signature algorithm, or of the hash in the parameters of RSA-PSS. MD5 and SHA-1 give way. */
const HASHES: Readonly<Record<string, string>> = {
  // RSA with MD5, SHA-1, SHA-224, SHA-256, SHA-384 and SHA-512 (RFC 8017, appendix A.2.4)
  "2a864886f70d010104": "sha256",
  "2a864886f70d010105": "sha256",
  "2a864886f70d01010e": "sha224",
  "2a864886f70d01010b": "sha256",
  "2a864886f70d01010c": "sha384",
  "2a864886f70d01010d": "sha512",
  // RSA with SHA-1, as older Windows tools name it
  "2b0e03021d": "sha256",
  // ECDSA with SHA-1 and up (RFC 5758, section 3.2)
  "2a8648ce3d0401": "sha256",
  "2a8648ce3d040301": "sha224",
  "2a8648ce3d040302": "sha256",
  "2a8648ce3d040303": "sha384",
  "2a8648ce3d040304": "sha512",
  // The hashes themselves (RFC 4055, section 2.1)
  "2b0e03021a": "sha256",
  "608648016503040204": "sha224",
  "608648016503040201": "sha256",
  "608648016503040202": "sha384",
  "608648016503040203": "sha512",
};
/** The tag of the hash in RSA-PSS's parameters. */
const PSS_HASH = 0xa0;

/** The values that follow one another in `bytes`, up to the first that is cut. */
function elementsIn(bytes: Buffer | undefined): Element[] {
  const elements: Element[] = [];
  for (let at = 0; bytes && at + 2 <= bytes.length; ) {
    const first = bytes.readUInt8(at + 1);
    const start = at + 2 + (first < 0x80 ? 0 : first - 0x80);
    const length = first < 0x80 ? first : bytes.subarray(at + 2, start).reduce((sum, byte) => sum * 256 + byte, 0);
    if (start + length > bytes.length) break;
    elements.push({ tag: bytes.readUInt8(at), content: bytes.subarray(start, start + length) });
    at = start + length;
  }
  return elements;
}

/** The members of the sequence that `bytes` hold. */
function membersOf(bytes: Buffer | undefined): Element[] {
  return elementsIn(elementsIn(bytes)[0]?.content);
}

/** RFC 5280, section 4.1: the second member of a certificate is the algorithm of its signature. */
function hashFor(certificate: Buffer): string | undefined {
  const [algorithm, parameters] = elementsIn(membersOf(certificate)[1]?.content);
  const id = algorithm?.content.toString("hex") ?? "";
  if (id !== RSA_PSS) return HASHES[id];
  const named = elementsIn(parameters?.content).find(({ tag }) => tag === PSS_HASH);
  // Where none is named, it is SHA-1.
  return named === undefined ? "sha256" : HASHES[membersOf(named.content)[0]?.content.toString("hex") ?? ""];
}

/** `undefined` where the RFC defines none, as for a certificate that is signed by Ed25519. */
export function channelBindingOf(certificate: Buffer): Buffer | undefined {
  const hash = hashFor(certificate);
  if (hash === undefined) return undefined;
  return Buffer.concat([Buffer.from("tls-server-end-point:"), createHash(hash).update(certificate).digest()]);
}
