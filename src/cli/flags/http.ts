import { type FlagTable, seconds } from "./table.ts";

export const HTTP = {
  "http1.0": { short: "0", into: "httpVersion", value: "1.0", help: "Speak HTTP/1.0" },
  "http1.1": { into: "httpVersion", value: "1.1", help: "Speak HTTP/1.1 (default)" },
  http2: { into: "httpVersion", value: "2 over TLS", help: "Offer HTTP/2 over TLS" },
  "http2-prior-knowledge": { into: "httpVersion", value: "2", help: "Speak HTTP/2 without TLS too" },
  "http0.9": { help: "Accept an answer that has no head" },
  raw: { help: "Leave the body as it was on the wire" },
  "tr-encoding": { help: "Ask for a compressed transfer, and decode it" },
  "ignore-content-length": { help: "Read the body until the server closes" },
  "request-target": { arg: "<target>", help: "Send this in place of the URL's path" },
  "expect100-timeout": { arg: "<seconds>", parse: seconds, help: "How long to wait for 100 Continue (default: 1)" },
} as const satisfies FlagTable;
