// Opens one URL with urlopen and with curl, under the same settings.
import { urlopen } from "urlopen";
import { run } from "./process.ts";
import { lookupAs } from "./scripted.ts";

export const FAILS = "(fails)";

const CURL_TLS_FLAGS = { caFile: "--cacert", certFile: "--cert", keyFile: "--key", passphrase: "--pass" };

/**
 * Gives each one's body, or `FAILS`, and our error. `addresses` are what every name resolves to, and `curlFlags` stand
 * for those of `options` that have no flag here.
 */
export async function besideCurl(url, { addresses = ["127.0.0.1"], curlFlags = [], ...options } = {}) {
  let error: unknown;
  const ours = await urlopen(url, { lookup: lookupAs(...addresses), ...options })
    .then((response) => response.text())
    .catch((thrown) => {
      error = thrown;
      return FAILS;
    });

  const { proxy, tls = {} } = options;
  const listed = addresses.map((address) => (address.includes(":") ? `[${address}]` : address));
  const ports = [url, proxy ?? ""].map((text) => /:(\d+)(\/[^@]*)?$/.exec(text)?.[1] ?? "80");
  const flags = [
    // No name may reach the real resolver, even where curl reads a URL otherwise.
    ...[...ports, "80", "443", "1080"].flatMap((port) => ["--resolve", `*:${port}:${listed}`]),
    ...Object.entries(CURL_TLS_FLAGS).flatMap(([name, flag]) => (tls[name] ? [flag, tls[name]] : [])),
    ...(proxy ? ["--proxy", proxy] : []),
    ...(proxy && tls.caFile ? ["--proxy-cacert", tls.caFile] : []),
  ];
  const { status, stdout } = await run("curl", ["-q", "-sSLfg", ...flags, ...curlFlags, url]);
  return { ours, curl: status === 0 ? stdout : FAILS, error };
}

/** What `besideCurl` gives where the two agree. */
export const both = (outcome) => ({ ours: outcome, curl: outcome });
