// The bytes of one file of a DiskStore, as docs/cache.md describes them. A value is encrypted under its own key, which
// is written nowhere: so a file shows no secret that a header or a body repeats, and any damage to it is noticed.
import { createCipheriv, createDecipheriv, createHash, createHmac, randomBytes } from "node:crypto";

const MAGIC = Buffer.from("urlopen-cache 1\n");
const SALT_SIZE = 16;
const TAG_SIZE = 16;
const PLAIN_SIZE = 256 * 1024;
export const HEADER_SIZE = MAGIC.length + SALT_SIZE;
/** Every block has this size but the last, which is always shorter. */
export const BLOCK_SIZE = PLAIN_SIZE + TAG_SIZE;

export function fileNameOf(key: string): string {
  return `${createHash("sha256").update(key).digest("hex")}.entry`;
}

function secretOf(key: string, header: Buffer): Buffer {
  return createHmac("sha256", key).update(header).digest();
}

function nonceOf(index: number): Buffer {
  const nonce = Buffer.alloc(12);
  nonce.writeUInt32BE(index, 8);
  return nonce;
}

function sealBlock(secret: Buffer, index: number, plain: Buffer): Buffer {
  const cipher = createCipheriv("aes-256-gcm", secret, nonceOf(index));
  return Buffer.concat([cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
}

/** The pieces of the file for a value. */
export async function* seal(key: string, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  const header = Buffer.concat([MAGIC, randomBytes(SALT_SIZE)]);
  const secret = secretOf(key, header);
  const block = Buffer.allocUnsafe(PLAIN_SIZE);
  let filled = 0;
  let index = 0;
  yield header;
  for await (const chunk of chunks) {
    for (let taken = 0; taken < chunk.length; ) {
      const part = chunk.subarray(taken, taken + PLAIN_SIZE - filled);
      block.set(part, filled);
      taken += part.length;
      filled = (filled + part.length) % PLAIN_SIZE;
      if (filled === 0) yield sealBlock(secret, index++, block);
    }
  }
  yield sealBlock(secret, index, block.subarray(0, filled));
}

/** The content of a block. It throws if the block is damaged, or belongs to another key, place or version. */
export function unseal(key: string, header: Buffer, index: number, block: Buffer): Buffer {
  if (!header.subarray(0, MAGIC.length).equals(MAGIC)) throw new Error("it has another format");
  const decipher = createDecipheriv("aes-256-gcm", secretOf(key, header), nonceOf(index), { authTagLength: TAG_SIZE });
  decipher.setAuthTag(block.subarray(-TAG_SIZE));
  const plain = decipher.update(block.subarray(0, -TAG_SIZE));
  decipher.final();
  return plain;
}
