import { createRequire } from "node:module";
import { userInfo } from "node:os";
import { certificates } from "./certificates.ts";
import { login, writeRoot } from "./content.ts";
import { launch } from "./launch.ts";

export const needs = { files: ["openssl"] };

export function startFtpSrv() {
  return launch("ftp-srv", needs, async (site) => {
    const { ca, cert, key } = certificates();
    const ports = { port: await site.port(), implicitPort: await site.port() };
    const fields = { ...ports, ...login, ca, cert, key, root: writeRoot(site) };
    site.mkdir("root/upload");
    const library = createRequire(import.meta.url).resolve("ftp-srv");
    const script = site.write("ftp-srv.cjs", site.render("ftp-srv.txt", { ...fields, library }));
    // Under the tests' own account, since another may not be able to read Node or node_modules.
    await site.serve([process.execPath, script], "ftp", [fields.port], userInfo().username);
    return { url: `ftp://127.0.0.1:${fields.port}`, ...fields };
  });
}
