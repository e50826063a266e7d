// Apache and Squid behind NTLM. In both, gss-ntlmssp checks the proof.
import { certificates } from "./certificates.ts";
import { login, writeRoot } from "./content.ts";
import { launch } from "./launch.ts";

export const needs = {
  files: [
    "apache2",
    "squid",
    "openssl",
    "/usr/lib/apache2/modules/mod_auth_gssapi.so",
    "/etc/gss/mech.d/mech.ntlmssp.conf",
    "/usr/lib/python3/dist-packages/gssapi",
  ],
};

export function startNtlm() {
  return launch("ntlm", needs, async (site) => {
    const [port, tlsPort, proxyPort] = [await site.port(), await site.port(), await site.port()];
    const { ca, cert, key } = certificates();
    const root = writeRoot(site);
    const users = site.write(
      "ntlm.passwd",
      `CORP:${login.user}:${login.password}\nCORP:bob:builder\nCORP:zoë:plain\nCORP:carol:pässwörd€\n`,
    );
    const withUsers = ["env", `NTLM_USER_FILE=${users}`, "LC_ALL=C.UTF-8"];
    // Apache writes the whole body before it reads, so `cat` alone would block on a large one.
    site.write("cgi-bin/echo", site.render("echo.cgi").replace(/^cat$/m, 'printf %s "$(cat)"'), 0o755);
    site.write("apache2.conf", site.render("apache2-ntlm.conf", { port, tlsPort, cert, key }));
    site.write("hosts", "127.0.0.1 localhost\n");
    const helper = site.write("squid-ntlm.py", site.render("squid-ntlm.py"));
    const auth = site.render("squid-ntlm.conf", { helper });
    const config = site.write("squid.conf", site.render("squid.conf", { port: proxyPort, auth, tls: "" }));
    await Promise.all([
      site.serve([...withUsers, "apache2", "-d", site.home, "-f", "apache2.conf", "-DFOREGROUND"], "http", [port]),
      site.serve([...withUsers, "squid", "-N", "-d", "1", "-n", `test${proxyPort}`, "-f", config], "http", [proxyPort]),
    ]);
    return {
      url: `http://127.0.0.1:${port}`,
      tlsUrl: `https://127.0.0.1:${tlsPort}`,
      proxy: `http://127.0.0.1:${proxyPort}`,
      port,
      user: `CORP\\${login.user}`,
      password: login.password,
      root,
      ca,
      accessLog: site.path("access.log"),
    };
  });
}
