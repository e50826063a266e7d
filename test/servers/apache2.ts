import { login, realm, writeBasicPasswords, writeDigestPasswords, writeRoot } from "./content.ts";
import { launch } from "./launch.ts";

export const needs = { files: ["apache2", "openssl"] };

export function startApache2({ http2 = false } = {}) {
  return launch("apache2", needs, async (site) => {
    const port = await site.port();
    const root = writeRoot(site);
    writeBasicPasswords(site);
    writeDigestPasswords(site);
    site.write("cgi-bin/echo", site.render("echo.cgi"), 0o755);
    site.write("apache2.conf", site.render("apache2.conf", { port, realm }));
    const defines = http2 ? ["-DFOREGROUND", "-DHTTP2"] : ["-DFOREGROUND"];
    await site.serve(["apache2", "-d", site.home, "-f", "apache2.conf", ...defines], "http", [port]);
    const paths = { root, cgiBin: site.path("cgi-bin"), accessLog: site.path("access.log") };
    return { url: `http://127.0.0.1:${port}`, port, ...login, realm, ...paths };
  });
}
