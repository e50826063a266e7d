import { URLError } from "../core/errors.ts";
import type { ReadOptions } from "../message/read-options.ts";
import { URLResponse } from "../message/response.ts";

/** Reads the body, holds it against the strongest digests in `integrity`, and gives it back to be read. */
export async function verified(response: URLResponse, integrity: string, options: ReadOptions): Promise<URLResponse> {
  const digests = [...integrity.matchAll(/(?:^|\s)(sha(?:256|384|512))-([^\s?]*)/gi)];
  const algorithm = digests
    .map(([, name]) => name?.toLowerCase())
    .sort()
    .at(-1);
  if (algorithm === undefined) return response;
  const bytes = await response.bytes();
  const actual = process.getBuiltinModule("node:crypto").createHash(algorithm).update(bytes).digest();
  if (!digests.some(([, , digest = ""]) => actual.equals(Buffer.from(digest, "base64")))) {
    const reason = `The body does not match "integrity": it is ${algorithm}-${actual.toString("base64")}`;
    throw new URLError(reason, { code: "CHECKSUM_MISMATCH", url: response.url });
  }
  const copy = Object.assign(new URLResponse(bytes, response), { redirects: response.redirects });
  copy.bind(options);
  return copy;
}
