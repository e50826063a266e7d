import { certificates } from "./certificates.ts";
import { login, writeRoot } from "./content.ts";
import { launch } from "./launch.ts";

const MODULES = "/usr/lib/python3/dist-packages";

export const needs = { files: [`${MODULES}/pyftpdlib`, `${MODULES}/OpenSSL`, "openssl"] };

export function startPyftpdlib() {
  return launch("pyftpdlib", needs, async (site) => {
    const { ca, cert, key } = certificates();
    const fields = { port: await site.port(), ...login, ca, cert, key, root: writeRoot(site) };
    site.mkdir("root/upload");
    await site.serve(["python3", "-B", site.write("ftpd.py", site.render("ftpd.py", fields))], "ftp", [fields.port]);
    return { url: `ftp://127.0.0.1:${fields.port}`, ...fields };
  });
}
