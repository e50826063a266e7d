import { certificates } from "./certificates.ts";
import { login, realm, writeBasicPasswords, writeDigestPasswords } from "./content.ts";
import { launch } from "./launch.ts";

export const needs = { files: ["squid", "openssl"] };

export function startSquid() {
  return launch("squid", needs, async (site) => {
    const ports = { port: await site.port(), basicPort: await site.port(), digestPort: await site.port() };
    const tlsPort = await site.port();
    const { ca, cert, key } = certificates();
    site.write("hosts", "127.0.0.1 localhost\n");
    const demand = (scheme: string, checker: string) => site.render("squid-auth.conf", { scheme, checker, realm });
    const tls = `https_port 127.0.0.1:${tlsPort} tls-cert=${cert} tls-key=${key}`;
    const instances = [
      { port: ports.port, auth: "" },
      { port: ports.basicPort, auth: demand("basic", `basic_ncsa_auth ${writeBasicPasswords(site)}`), tls },
      { port: ports.digestPort, auth: demand("digest", `digest_file_auth -c ${writeDigestPasswords(site)}`) },
    ];
    await Promise.all(
      instances.map(({ port, auth, tls = "" }) => {
        const config = site.write(`${port}.conf`, site.render("squid.conf", { port, auth, tls }));
        // -n keeps the instances' shared memory apart.
        return site.serve(["squid", "-N", "-d", "1", "-n", `test${port}`, "-f", config], "http", [port]);
      }),
    );
    return {
      url: `http://127.0.0.1:${ports.port}`,
      ...ports,
      tlsPort,
      ca,
      ...login,
      realm,
      accessLog: site.path("access.log"),
    };
  });
}
