import { BadValue, type FlagTable, list, oneOf } from "./table.ts";

/** Where -P listens. `host` is an address, an interface or a name, and is missing for `-`. */
export interface ActivePlace {
  host: string | undefined;
  ports: [lowest: number, highest: number] | undefined;
}

function activePlace(text: string): ActivePlace {
  const isBareIPv6 = process.getBuiltinModule("node:net").isIPv6(text);
  if (isBareIPv6) return { host: text, ports: undefined };
  const match = /^(?:\[(.+)\]|([^:]*))(?::(\d+)(?:-(\d+))?)?$/.exec(text);
  const [, inBrackets, host = inBrackets, lowest = "0", highest = lowest] = match ?? [];
  if (match === null || Number(lowest) > Number(highest) || Number(highest) > 65535) {
    throw new BadValue("-, an address or an interface, with ports if any, such as eth0:50000-50100");
  }
  const ports: ActivePlace["ports"] = Number(lowest) > 0 ? [Number(lowest), Number(highest)] : undefined;
  return { host: host === "-" || host === "" ? undefined : host, ports };
}

export const FTP = {
  "list-only": { short: "l", help: "List only the names in a folder" },
  append: { short: "a", help: "Add an upload to the end of the file" },
  "use-ascii": { short: "B", help: "Transfer as text" },
  crlf: { help: "Send each LF of an FTP upload as CRLF" },
  quote: { short: "Q", arg: "<command>", parse: list, help: "Send a command first; with +, later; with -, last" },
  "ftp-method": {
    arg: "<method>",
    parse: oneOf("multicwd", "singlecwd", "nocwd"),
    help: "Reach a file by multicwd, singlecwd or nocwd",
  },
  "ftp-create-dirs": { help: "Make missing folders on the server" },
  "ftp-account": { arg: "<account>", help: "What to answer where the server asks for an account" },
  "ftp-alternative-to-user": { arg: "<command>", help: "Send this if USER and PASS are refused" },
  "ftp-port": {
    short: "P",
    arg: "<address>",
    parse: activePlace,
    help: "Have the server connect to us; - picks where",
  },
  "ftp-pasv": { into: "ftpPort", value: null, help: "Let the server listen for the data connection (default)" },
  "ftp-skip-pasv-ip": { help: "Ignore the address in a PASV reply (always so)" },
  "ftp-pret": { help: "Send PRET before PASV" },
  epsv: { help: "Try EPSV before PASV (default)" },
  "disable-epsv": { into: "epsv", value: false, help: "Send PASV without trying EPSV" },
  eprt: { help: "Try EPRT before PORT (default)" },
  "disable-eprt": { into: "eprt", value: false, help: "Send PORT without trying EPRT" },
  "ssl-reqd": { help: "Demand TLS for an ftp: URL" },
  "ftp-ssl-reqd": { into: "sslReqd", help: "The same as --ssl-reqd" },
  ssl: { help: "Use TLS for an ftp: URL if the server has it" },
  "ftp-ssl": { into: "ssl", help: "The same as --ssl" },
  "ftp-ssl-control": { help: "Demand TLS for the login, and send data in plain text" },
  "ftp-ssl-ccc": { help: "Accepted, but commands keep their TLS" },
  "ftp-ssl-ccc-mode": { arg: "<mode>", parse: oneOf("active", "passive"), help: "The same as --ftp-ssl-ccc" },
} as const satisfies FlagTable;
