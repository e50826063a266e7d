// The servers that the benchmark races against, pinned to the first processor.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { startNginx } from "../test/servers/nginx.ts";
import { startVsftpd } from "../test/servers/vsftpd.ts";
import { GIB, ITEM, LINE_COUNT, LIST } from "./data.js";

function writeSparse(path: string, size: number): void {
  writeFileSync(path, "");
  truncateSync(path, size);
}

export async function startSite(): Promise<{ site: object; stop(): Promise<void> }> {
  spawnSync("taskset", ["-cp", "0", String(process.pid)]);
  const nginx = await startNginx({
    http: "sendfile on; tcp_nopush on; keepalive_requests 100000000; open_file_cache max=16;",
    server: `access_log off; location = /post { default_type application/json; return 200 '${JSON.stringify(ITEM)}'; }`,
  });
  const vsftpd = await startVsftpd();
  const { root } = nginx;
  writeFileSync(`${root}/item.json`, JSON.stringify(ITEM));
  writeFileSync(`${root}/list.json`, JSON.stringify(LIST));
  writeFileSync(`${root}/lines.txt`, Array.from({ length: LINE_COUNT }, (_, index) => `line ${index}\n`).join(""));
  writeSparse(`${root}/1g.bin`, GIB);
  writeSparse(`${root}/10g.bin`, 10 * GIB);
  writeSparse(`${vsftpd.root}/1g.bin`, GIB);
  const scratch = mkdtempSync(`${tmpdir()}/urlopen-bench-`);
  const [tls, http2] = [nginx.tlsPort, nginx.http2Port].map((port) => `https://127.0.0.1:${port}`);
  return {
    site: { plain: nginx.url, plainPort: nginx.port, tls, http2, ca: nginx.ca, ftpPort: vsftpd.port, root, scratch },
    async stop(): Promise<void> {
      rmSync(scratch, { recursive: true });
      await Promise.all([nginx.stop(), vsftpd.stop()]);
    },
  };
}
