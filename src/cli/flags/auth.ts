import type { FlagTable } from "./table.ts";

export const AUTH = {
  user: { short: "u", arg: "<user:password>", help: "Log in; asks for a password that is left out" },
  basic: { help: "Log in by Basic (default)" },
  digest: { help: "Log in by Digest" },
  ntlm: { help: "Log in by NTLM" },
  anyauth: { help: "Log in as the server asks" },
  "aws-sigv4": { arg: "<aws:amz[:region[:service]]>", help: "Sign with the keys of -u, by AWS Signature Version 4" },
  "oauth2-bearer": { arg: "<token>", help: "Send a bearer token" },
  netrc: { short: "n", help: "Take credentials from ~/.netrc" },
  "netrc-optional": { help: "The same, if that file exists" },
  "netrc-file": { arg: "<file>", help: "Take credentials from this file" },
} as const satisfies FlagTable;
