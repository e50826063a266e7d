import { spawnSync } from "node:child_process";
import { userInfo } from "node:os";
import { certificates } from "./certificates.ts";
import { login, writeBasicPasswords, writeRoot } from "./content.ts";
import { isRoot, launch } from "./launch.ts";

export const needs = { files: ["vsftpd", "openssl"] };

export function startVsftpd() {
  return launch("vsftpd", needs, async (site) => {
    const port = await site.port();
    const { ca, cert, key } = certificates();
    const root = writeRoot(site);
    // vsftpd wants an account whose home folder exists.
    const account = isRoot ? "ftp" : userInfo().username;
    site.mkdir("empty");
    site.mkdir("root/upload");
    site.giveTo(account, "root/upload");

    const command = ["vsftpd", site.path("vsftpd.conf")];
    let extra = isRoot ? "" : "run_as_launching_user=YES";
    let named: Partial<typeof login> = {};
    if (isRoot && spawnSync("unshare", ["--mount", "true"]).status === 0) {
      // Named users need PAM, which reads only /etc/pam.d: give this process its own.
      site.write("pam.d/vsftpd", site.render("vsftpd.pam", { passwords: writeBasicPasswords(site) }));
      command.unshift("unshare", "--mount", "sh", "-c", 'mount -n --bind pam.d /etc/pam.d && exec "$@"', "-");
      extra = "local_enable=YES";
      named = login;
    }
    site.write("vsftpd.conf", site.render("vsftpd.conf", { port, account, cert, key, extra }));
    // It drops root's rights by itself, after chroot.
    await site.serve(command, "ftp", [port], "root");
    return { url: `ftp://127.0.0.1:${port}`, port, ...named, ca, cert, key, root, accessLog: site.path("access.log") };
  });
}
