import { createHash, type Hash } from "node:crypto";
import { createReadStream } from "node:fs";
import { URLError, unreadableFile } from "../core/errors.ts";
import { printable } from "../core/redact.ts";

const SRI_STRONGEST_FIRST = ["sha512", "sha384", "sha256", "sha1"];

function invalid(text: string, why: string): URLError {
  const hint = "Give sha256:HEX, or an SRI string such as sha256-BASE64.";
  return new URLError(`The checksum "${printable(text)}" ${why}`, { code: "INVALID_ARGUMENT", hint });
}

/** The digest that a file must have. */
export class Checksum {
  readonly #algorithm: string;
  readonly #encoding: "hex" | "base64";
  /** An SRI string may allow several. */
  readonly #digests: Buffer[];

  constructor(text: string) {
    const [, name, hex] = /^([\w/-]+):((?:[\da-f]{2})+)$/i.exec(text.trim()) ?? [];
    const listed = [...text.matchAll(/(?<!\S)(sha\d+)-([\w+/-]+=*)(?:\?\S*)?(?!\S)/g)];
    const algorithm = name ?? SRI_STRONGEST_FIRST.find((known) => listed.some((entry) => entry[1] === known));
    if (algorithm === undefined) throw invalid(text, "cannot be read");
    this.#algorithm = algorithm.toLowerCase();
    this.#encoding = hex ? "hex" : "base64";
    const encoded = hex ? [hex] : listed.filter((entry) => entry[1] === algorithm).map((entry) => entry[2] ?? "");
    this.#digests = encoded.map((digest) => Buffer.from(digest, this.#encoding));

    let length: number;
    try {
      length = this.start().digest().length;
    } catch {
      throw invalid(text, "names a hash that Node does not have");
    }
    if (this.#digests.some((digest) => digest.length !== length)) {
      throw invalid(text, `has the wrong length for ${this.#algorithm}, which gives ${length} bytes`);
    }
  }

  start(): Hash {
    return createHash(this.#algorithm);
  }

  /** A hash that has taken in a file, and can take more. */
  async startWith(path: string, signal: AbortSignal | undefined): Promise<Hash> {
    const hash = this.start();
    try {
      for await (const chunk of createReadStream(path, { highWaterMark: 1024 * 1024, signal })) hash.update(chunk);
    } catch (cause) {
      throw signal?.aborted ? signal.reason : unreadableFile(`the file ${printable(path)}`, cause);
    }
    return hash;
  }

  matches(hash: Hash): boolean {
    const actual = hash.copy().digest();
    return this.#digests.some((digest) => digest.equals(actual));
  }

  verify(hash: Hash, url: string): void {
    if (this.matches(hash)) return;
    const lead = `${this.#algorithm}${this.#encoding === "hex" ? ":" : "-"}`;
    const expected = this.#digests.map((digest) => lead + digest.toString(this.#encoding)).join(" or ");
    const reason = `The checksum does not match: expected ${expected}, but got ${lead}${hash.digest(this.#encoding)}`;
    throw new URLError(reason, { code: "CHECKSUM_MISMATCH", url });
  }
}
