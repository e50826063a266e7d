// Flags that change nothing in curl either, for the schemes that we open. Config files often hold them.
import type { FlagTable } from "./table.ts";

const OBSOLETE = { help: "Obsolete in curl" } as const;
const MAIL = { help: "For mail" } as const;
const SSH = { help: "For SSH" } as const;

export const IGNORED = {
  sslv2: { ...OBSOLETE, short: "2" },
  sslv3: { ...OBSOLETE, short: "3" },
  npn: { ...OBSOLETE, negated: true },
  "false-start": OBSOLETE,
  "egd-file": { ...OBSOLETE, arg: "<file>" },
  "random-file": { ...OBSOLETE, arg: "<file>" },
  "ssl-allow-beast": { help: "For TLS 1.0" },
  "proxy-ssl-allow-beast": { help: "For TLS 1.0" },
  "mail-auth": { ...MAIL, arg: "<address>" },
  "mail-from": { ...MAIL, arg: "<address>" },
  "mail-rcpt": { ...MAIL, arg: "<address>" },
  "mail-rcpt-allowfails": MAIL,
  "login-options": { ...MAIL, arg: "<options>" },
  "sasl-authzid": { ...MAIL, arg: "<identity>" },
  "sasl-ir": MAIL,
  "compressed-ssh": SSH,
  hostpubmd5: { ...SSH, arg: "<hash>" },
  hostpubsha256: { ...SSH, arg: "<hash>" },
  pubkey: { ...SSH, arg: "<file>" },
  "telnet-option": { short: "t", arg: "<name=value>", help: "For Telnet" },
  "tftp-blksize": { arg: "<bytes>", help: "For TFTP" },
  "tftp-no-options": { help: "For TFTP" },
} as const satisfies FlagTable;
