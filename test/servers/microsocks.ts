import { login } from "./content.ts";
import { launch } from "./launch.ts";

export const needs = { files: ["microsocks"] };

export function startMicrosocks() {
  return launch("microsocks", needs, async (site) => {
    const port = await site.port();
    const authPort = await site.port();
    const command = ["microsocks", "-i", "127.0.0.1", "-b", "127.0.0.1", "-p"];
    await site.serve([...command, String(port)], "socks", [port]);
    await site.serve([...command, String(authPort), "-u", login.user, "-P", login.password], "socks", [authPort]);
    return { url: `socks5://127.0.0.1:${port}`, port, authPort, ...login };
  });
}
