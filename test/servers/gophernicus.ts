import { writeRoot } from "./content.ts";
import { launch } from "./launch.ts";

export const needs = { files: ["gophernicus", "socat"] };

export function startGophernicus() {
  return launch("gophernicus", needs, async (site) => {
    const port = await site.port();
    const root = writeRoot(site);
    site.write("root/cgi-bin/search", site.render("search.cgi"), 0o755);
    site.write("root/gophermap", site.render("gophermap"));
    const listener = `TCP4-LISTEN:${port},bind=127.0.0.1,reuseaddr,fork,backlog=128`;
    // Off: virtual hosts, user folders, syslog, shared memory, PROXY lines, HTTP, menu footer.
    const program = `EXEC:gophernicus -h 127.0.0.1 -p ${port} -r ${root} -nv -nu -ns -nm -np -nH -nf,nofork`;
    await site.serve(["socat", listener, program], "gopher", [port]);
    return { url: `gopher://127.0.0.1:${port}`, port, root };
  });
}
