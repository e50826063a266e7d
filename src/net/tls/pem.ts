// Certificates and keys as people save them, turned into the clean PEM that OpenSSL reads.
import { createPrivateKey, X509Certificate } from "node:crypto";
import { decodeTextFile, toBuffer } from "../../message/bytes.ts";

const BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----((?:[^-]|-(?!----))*)-----END \1-----/g;
const DER_SEQUENCE = 0x30;

function blocks(content: string | Uint8Array, label: RegExp): string[] {
  const text = typeof content === "string" ? content : decodeTextFile(toBuffer(content));
  return Array.from(text.matchAll(BLOCK))
    .filter(([, name = ""]) => label.test(name))
    .map(([, name, inside = ""]) => {
      const lines = inside.split(/[\r\n]+/).map((line) => line.trim());
      const fields = lines.filter((line) => line.includes(":")).map((line) => `${line}\n`);
      const base64 = lines.filter((line) => !line.includes(":")).join("");
      const body = base64.replace(/\s/g, "").replace(/.{1,64}/g, "$&\n");
      return `-----BEGIN ${name}-----\n${fields.join("")}${fields.length ? "\n" : ""}${body}-----END ${name}-----\n`;
    });
}

function isDer(content: string | Uint8Array): content is Uint8Array {
  return typeof content !== "string" && content[0] === DER_SEQUENCE;
}

/** Each certificate in `content`. Throws if one is damaged, which Node would silently ignore. */
export function certificatesIn(content: string | Uint8Array): string[] {
  const found = blocks(content, /CERTIFICATE$/);
  if (found.length === 0 && isDer(content)) return [new X509Certificate(content).toString()];
  for (const pem of found) new X509Certificate(pem);
  return found;
}

export function privateKeyIn(content: string | Uint8Array, passphrase: string | undefined): string | undefined {
  const [found] = blocks(content, /PRIVATE KEY$/);
  if (found !== undefined || !isDer(content)) return found;
  for (const type of ["pkcs8", "pkcs1", "sec1"] as const) {
    try {
      const key = createPrivateKey({ key: toBuffer(content), format: "der", type, passphrase });
      return key.export({ format: "pem", type: "pkcs8" }).toString();
    } catch {
      // DER does not say which of the three it is.
    }
  }
  return undefined;
}
