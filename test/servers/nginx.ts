import { spawnSync } from "node:child_process";
import { certificates } from "./certificates.ts";
import { login, realm, writeBasicPasswords, writeRoot } from "./content.ts";
import { Janitor } from "./janitor.ts";
import { launch, until } from "./launch.ts";

export interface NginxOptions {
  /** More directives for the `http {}` block. */
  http?: string;
  /** More directives for the `server {}` block of `port`, `http2Port` and `tlsPort`. */
  server?: string;
  /** The processor to pin nginx to. */
  cpu?: number;
}

export const needs = { files: ["nginx", "openssl"] };

/** The ids of the workers that still accept connections. */
function workersOf(master: number): string[] {
  const { stdout } = spawnSync("pgrep", ["-P", String(master), "-fx", "nginx: (worker process *|master process.*)"]);
  return String(stdout).match(/\d+/g) ?? [];
}

export async function startNginx({ http = "", server = "", cpu }: NginxOptions = {}) {
  const nginx = await launch("nginx", needs, async (site) => {
    const ports = {
      port: await site.port(),
      http2Port: await site.port(),
      tlsPort: await site.port(),
      clientCertPort: await site.port(),
    };
    const { ca, cert, key, clientCert, clientKey } = certificates();
    const fields = { ...ports, ...login, realm, ca, cert, key, clientCert, clientKey, root: writeRoot(site) };
    site.mkdir("root/upload");
    writeBasicPasswords(site);
    site.write("nginx.conf", site.render("nginx.conf", { ...fields, http, server }));

    const pinning = cpu === undefined ? [] : ["taskset", "-c", String(cpu)];
    const command = [...pinning, "nginx", "-p", site.home, "-c", "nginx.conf"];
    const serve = () => site.serve(command, "http", Object.values(ports));
    let master = await serve();

    return {
      ...fields,
      url: `http://127.0.0.1:${ports.port}`,
      accessLog: site.path("access.log"),
      /** The master process. */
      pid: master.pid as number,

      /** Replaces the worker gracefully, and resolves once only the new one accepts connections. */
      async reload(): Promise<void> {
        const old = workersOf(nginx.pid);
        master.kill("SIGHUP");
        await until("nginx has a new worker", () => {
          const workers = workersOf(nginx.pid);
          return workers.length > 0 && !workers.some((pid) => old.includes(pid));
        });
      },

      /** Ends nginx, which drops every connection, and starts it again with the same ports and files. */
      async restart(): Promise<void> {
        const janitor = new Janitor();
        janitor.watch(master);
        await janitor.clean();
        master = await serve();
        nginx.pid = master.pid as number;
      },
    };
  });
  return nginx;
}
