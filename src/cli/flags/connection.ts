import type { FlagTable } from "./table.ts";

export const CONNECTION = {
  proxy: { short: "x", arg: "<url>", help: "An HTTP, HTTPS or SOCKS proxy" },
  "proxy-user": { short: "U", arg: "<user:pass>", help: "The login for the proxy" },
  noproxy: { arg: "<hosts>", help: "Hosts to reach directly, or *" },
  "unix-socket": { arg: "<path>", help: "Connect through a Unix socket" },
} as const satisfies FlagTable;
