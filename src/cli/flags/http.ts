import type { FlagTable } from "./table.ts";

export const HTTP = {
  "http1.1": { help: "Speak HTTP/1.1 (default)" },
  http2: { help: "Offer HTTP/2 over TLS" },
  "http2-prior-knowledge": { help: "Speak HTTP/2 without TLS too" },
} as const satisfies FlagTable;
