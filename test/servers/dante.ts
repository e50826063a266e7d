import { launch } from "./launch.ts";

export const needs = { files: ["danted"] };

export function startDante() {
  return launch("dante", needs, async (site) => {
    const port = await site.port();
    const config = site.write("danted.conf", site.render("danted.conf", { port }));
    await site.serve(["danted", "-f", config, "-p", site.path("danted.pid")], "socks", [port]);
    return { url: `socks4://127.0.0.1:${port}`, port };
  });
}
