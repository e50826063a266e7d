// What `urlopen` exports for downloads. The work loads on first use, so that a plain GET does not pay for it.
import type { Request } from "../opener/request.ts";
import { fromWebRequest, isWebRequest } from "../opener/web-request.ts";
import type { Retrieved, RetrieveOptions } from "./options.ts";

export { ContentTooShortError } from "./errors.ts";
export type { Retrieved, RetrieveOptions } from "./options.ts";

const temporaryFolders = new Set<string>();

/**
 * Saves a URL of any scheme in a file, which appears whole or not at all. `filename` may be a folder. Without one the
 * file is temporary, until {@link urlcleanup}, and a local file is not copied.
 *
 * @example
 * await urlretrieve("https://example.com/big.iso", "big.iso", { resume: true, checksum: "sha256:9f86…" });
 */
export async function urlretrieve(
  url: string | URL | Request | globalThis.Request,
  filename?: string | URL | null,
  options: RetrieveOptions = {},
): Promise<Retrieved> {
  const { retrieve } = await import("./retrieve.ts");
  return retrieve(
    isWebRequest(url) ? fromWebRequest(url, options) : url,
    filename ?? undefined,
    options,
    temporaryFolders,
  );
}

/** Removes the temporary files of {@link urlretrieve}. It does so before it returns, so it works in an `exit` listener. */
export async function urlcleanup(): Promise<void> {
  for (const folder of temporaryFolders) {
    process.getBuiltinModule("node:fs").rmSync(folder, { recursive: true, force: true });
    temporaryFolders.delete(folder);
  }
}
