import { execFileSync } from "node:child_process";
import { certificates } from "./certificates.ts";
import { login, writeRoot } from "./content.ts";
import { launch } from "./launch.ts";
import { NOBODY_ID, UNPACKED } from "./unpacked.ts";

const PROGRAM = `${UNPACKED}/usr/sbin/proftpd`;

export const needs = { files: [PROGRAM, "openssl"], root: true };

export function startProftpd() {
  return launch("proftpd", needs, async (site) => {
    const { ca, cert, key } = certificates();
    const ports = { port: await site.port(), implicitPort: await site.port() };
    const fields = { ...ports, ...login, ca, cert, key, root: writeRoot(site) };
    site.mkdir("root/upload");
    site.giveTo("nobody", "root");
    const hash = execFileSync("openssl", ["passwd", "-5", login.password], { encoding: "utf8" }).trim();
    site.write("passwd", `${login.user}:${hash}:${NOBODY_ID}:${NOBODY_ID}::${fields.root}:/bin/false\n`, 0o600);
    const settings = site.write("proftpd.conf", site.render("proftpd.conf", { ...fields, unpacked: UNPACKED }));
    // It drops root's rights by itself, after chroot.
    await site.serve([PROGRAM, "--nodaemon", "--config", settings], "ftp", [fields.port], "root");
    return { url: `ftp://127.0.0.1:${fields.port}`, ...fields };
  });
}
