// `npm run check:windows`: runs the packed package on Node's Windows build, under Wine, against servers on loopback.
// The checks themselves are in user/. Arguments name some of those files.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { check, pack, projectWith } from "../package/install.ts";
import { startSite } from "../package/site.ts";
import { startNginx } from "../servers/nginx.ts";
import { startSquid } from "../servers/squid.ts";
import { startVsftpd } from "../servers/vsftpd.ts";
import { driveC, hasWine, mapShare, runNode, startWine } from "./wine.ts";

if (process.platform !== "linux" || !hasWine()) {
  console.error("This needs Linux with Wine. On Debian: sudo apt-get install --no-install-recommends wine wine64");
  process.exit(1);
}

const [nginx, squid, vsftpd, [http, https, , socks]] = await Promise.all([
  startNginx(),
  startSquid(),
  startVsftpd(),
  startSite(),
]);
startWine();

// Many a user's folder has a space and an accent in its name.
const project = join(driveC, "Zoë's project");
rmSync(project, { recursive: true, force: true });
cpSync(await projectWith("windows", (await pack()).tarball, "--no-bin-links"), project, { recursive: true });
cpSync(fileURLToPath(new URL("user", import.meta.url)), project, { recursive: true });

mkdirSync(join(project, "share"));
mapShare("files.test/share", join(project, "share"));

const { ca, clientCert, clientKey } = nginx;
for (const file of [ca, clientCert, clientKey]) copyFileSync(file, join(project, basename(file)));
const bundle = [
  "-in",
  clientCert,
  "-inkey",
  clientKey,
  "-passout",
  "pass:se:cret",
  "-out",
  join(project, "client.p12"),
];
execFileSync("openssl", ["pkcs12", "-export", ...bundle]);
writeFileSync(join(project, "servers.json"), JSON.stringify({ nginx, squid, vsftpd, site: http }));

await check("the short check", async () => {
  const { status, output } = await runNode(project, `smoke.js ${http} ${https} ca.pem ${socks}`);
  assert.equal(status, 0, output);
});
for (const name of process.argv.length > 2 ? process.argv.slice(2) : ["library", "command"]) {
  await check(`the checks in ${name}.js`, async () => {
    const { status, output } = await runNode(project, `--test-reporter=spec ${name}.js`);
    console.log(output);
    assert.equal(status, 0);
    assert.match(output, /^ℹ pass [1-9]/m);
  });
}
await Promise.all([nginx, squid, vsftpd].map((server) => server.stop()));
