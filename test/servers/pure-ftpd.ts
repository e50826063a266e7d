import { execFileSync } from "node:child_process";
import { certificates } from "./certificates.ts";
import { login, writeRoot } from "./content.ts";
import { launch } from "./launch.ts";
import { NOBODY_ID, UNPACKED } from "./unpacked.ts";

const PROGRAM = `${UNPACKED}/usr/sbin/pure-ftpd`;

export const needs = { files: [PROGRAM, "openssl"], root: true };

export function startPureFtpd() {
  return launch("pure-ftpd", needs, async (site) => {
    const { ca, cert, key } = certificates();
    const fields = { port: await site.port(), ...login, ca, cert, key, root: writeRoot(site) };
    site.mkdir("root/upload");
    site.giveTo("nobody", "root");
    // pure-pw's own hash takes about a second to check.
    const hash = execFileSync("openssl", ["passwd", "-5", login.password], { encoding: "utf8" }).trim();
    const users = site.write(
      "passwd",
      `${login.user}:${hash}:${NOBODY_ID}:${NOBODY_ID}::${fields.root}/./::::::::::::\n`,
    );
    execFileSync(`${UNPACKED}/usr/bin/pure-pw`, ["mkdb", site.path("users.pdb"), "-f", users]);
    const command = [
      ...[PROGRAM, "--bind", `127.0.0.1,${fields.port}`, "--pidfile", site.path("pure-ftpd.pid")],
      ...["--login", `puredb:${site.path("users.pdb")}`, "--noanonymous", "--dontresolve", "--syslogfacility", "none"],
      ...["--tls", "1", "--certfile", `${cert},${key}`, "--maxdiskusagepct", "100"],
    ];
    // It drops root's rights by itself, after chroot.
    await site.serve(command, "ftp", [fields.port], "root");
    return { url: `ftp://127.0.0.1:${fields.port}`, ...fields };
  });
}
