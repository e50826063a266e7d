// The login and the files that the servers have in common.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import type { Site } from "./launch.ts";

export const login = { user: "alice", password: "wonderland" };
export const realm = "test";

export function writeBasicPasswords(site: Site): string {
  const hash = execFileSync("openssl", ["passwd", "-5", login.password], { encoding: "utf8" });
  return site.write("basic.passwd", `${login.user}:${hash}`);
}

export function writeDigestPasswords(site: Site): string {
  const hash = createHash("md5").update(`${login.user}:${realm}:${login.password}`).digest("hex");
  return site.write("digest.passwd", `${login.user}:${realm}:${hash}\n`);
}

/** Writes the files that every file server offers, and returns their folder. */
export function writeRoot(site: Site): string {
  const lines = Array.from({ length: 10_000 }, (_, index) => `line ${String(index + 1).padStart(5, "0")}\n`);
  const bytes = Uint8Array.from({ length: 256 }, (_, index) => index);
  site.write("root/hello.txt", "Hello, world!\n");
  site.write("root/dir/nested.txt", "Nested file.\n");
  site.write("root/index.html", "<!doctype html><title>Index</title><p>It works.\n");
  site.write("root/large.txt", lines.join(""));
  site.write("root/bytes.bin", bytes);
  return site.path("root");
}
