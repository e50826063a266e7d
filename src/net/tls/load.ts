import type * as Handshake from "./handshake.ts";

/** TLS loads on first use. From this one place, since a bundler writes a loader out for each `import()`. */
export function loadTls(): Promise<typeof Handshake> {
  return import("./handshake.ts");
}
