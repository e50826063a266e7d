import { launch } from "./launch.ts";

export const needs = { files: ["gunicorn", "/usr/lib/python3/dist-packages/httpbin"] };

export function startHttpbin() {
  return launch("httpbin", needs, async (site) => {
    const port = await site.port();
    const accessLog = site.path("access.log");
    const gunicorn = `python3 -B -m gunicorn --bind 127.0.0.1:${port} --threads 16 --graceful-timeout 1`.split(" ");
    await site.serve([...gunicorn, "--access-logfile", accessLog, "httpbin:app"], "http", [port]);
    return { url: `http://127.0.0.1:${port}`, port, accessLog };
  });
}
