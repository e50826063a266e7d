// The library's advice names its options. The command's must name flags, or be left out.

const FLAG_FOR_OPTION: Readonly<Record<string, string>> = {
  account: "--ftp-account",
  allowHttp09: "--http0.9",
  auth: "--user",
  connectTimeout: "--connect-timeout",
  deadline: "--max-time",
  httpVersion: "--http2-prior-knowledge",
  maxBodySize: "--max-filesize",
  maxRedirects: "--max-redirs",
  overwrite: "--clobber",
  proxy: "--proxy",
  schemes: "--proto",
  timeout: "--timeout",
  "tls.ca": "--cacert",
  "tls.caFile": "--cacert",
  "tls.cert": "--cert",
  "tls.ciphers": "--ciphers",
  "tls.maxVersion": "--tls-max",
  "tls.minVersion": "--tlsv1.x",
  "tls.key": "--key",
  "tls.keyFile": "--key",
  "tls.passphrase": "--pass",
  "tls.pfx": "--cert",
};

/** Advice that needs other words, in the order in which it is tried. */
const REWRITES: readonly [RegExp, string][] = [
  [/Pass a function that makes the stream.*/, "Send a file in place of standard input."],
  [/set tls\.minVersion to .*/, "give --tlsv1.0 and --ciphers DEFAULT@SECLEVEL=0."],
  [/set "epsv" to false/, "give --disable-epsv"],
  [/as tls\.caFile, or as proxyTls\.caFile/, "as --proxy-cacert"],
  [/, or give NNTPHandler.*/, "."],
  [/ or "maxConnections"/, ""],
  [/; for a path on a server, set "baseUrl".*/, "."],
  [/\. (Add (its|a) handler|Encode the value first|Raise the "max(?!BodySize)).*/, ""],
  [/^No handler opens the scheme ("[^"]*")/, "The scheme $1 is not supported"],
  [/\b[sS]et "(allowHttp09|overwrite)"( to true)?/, 'give "$1"'],
];

export function inTermsOfFlags(message: string): string {
  return REWRITES.reduce((text, [pattern, words]) => text.replace(pattern, words), message).replace(
    /(?:[Tt]he )?"(\w+)"(?: option)?|(?<= |^)tls\.\w+/g,
    (whole, name: string = whole) => (Object.hasOwn(FLAG_FOR_OPTION, name) ? `${FLAG_FOR_OPTION[name]}` : whole),
  );
}
