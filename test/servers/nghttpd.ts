import { writeRoot } from "./content.ts";
import { launch } from "./launch.ts";

export const needs = { files: ["nghttpd"] };

/** `flags` are more of nghttpd's own, such as `--padding=255`. */
export function startNghttpd({ flags = [] }: { flags?: string[] } = {}) {
  return launch("nghttpd", needs, async (site) => {
    const port = await site.port();
    const root = writeRoot(site);
    const command = ["nghttpd", "--no-tls", "--address=127.0.0.1", `--htdocs=${root}`, "--echo-upload", ...flags];
    await site.serve([...command, String(port)], "http2", [port]);
    return { url: `http://127.0.0.1:${port}`, port, root };
  });
}
