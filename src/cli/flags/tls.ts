import type { FlagTable } from "./table.ts";

export const TLS = {
  insecure: { short: "k", help: "Accept any certificate" },
  cacert: { arg: "<file>", help: "Trust the certificates in this file" },
  capath: { arg: "<dir>", help: "Trust the certificates in this folder" },
  cert: { short: "E", arg: "<file[:password]>", help: "The client's certificate, in PEM or PKCS #12" },
  key: { arg: "<file>", help: "The client's key" },
  pass: { arg: "<password>", help: "The password of that key" },
} as const satisfies FlagTable;
