// Which proxy to use, and what to tell it: -x, -U and their kin.
import { percentDecode } from "../../message/bytes.ts";
import type { AuthScheme, ProxyAuth } from "../../opener/auth-options.ts";
import { getProxies } from "../../policies/proxy/environment.ts";
import { ProxyHandler } from "../../policies/proxy/handler.ts";
import type { Flags } from "../flags/index.ts";
import type { Piece, Setup } from "../flags/table.ts";
import { readHeaders } from "../headers.ts";
import { readCredentials } from "../input.ts";
import { proxyTlsOf } from "./tls.ts";

/** A scheme in the argument wins over that of a --socks flag. As in curl, the port is 1080, except for HTTPS. */
function urlOf({ flag, value }: Piece, { curl }: Flags): string {
  const isBare = flag.startsWith("socks") && value !== "" && !/^(?!http:)\w+:\/\//i.test(value);
  const named = isBare ? `${flag.replace("-hostname", "h")}://${value.replace(/^http:\/\//i, "")}` : value;
  const url = curl ? named.replace(/^socks:\/\//i, "socks4://") : named;
  return /^((?!https:)\w+:\/\/)?(.*@)?([^/:@]+|\[[^\]]+\])\/?$/i.test(url) ? url.replace(/\/?$/, ":1080") : url;
}

function schemeOf({ proxyAnyauth, proxyNtlm, proxyDigest, proxyBasic, curl }: Flags): AuthScheme | undefined {
  if (proxyAnyauth) return "any";
  if (proxyNtlm) return "ntlm";
  if (proxyDigest) return "digest";
  return proxyBasic || curl ? "basic" : undefined;
}

/** In curl, credentials in the proxy's URL win over -U. Escapes are decoded in both. */
async function proxyAuthOf(flags: Flags, urls: string[]): Promise<ProxyAuth | undefined> {
  const { proxyUser, curl } = flags;
  // With no `proxyAuth` at all, the library gives the server's NTLM credentials to a proxy that has none of its own.
  const lacksCredentials = proxyUser === undefined && !urls.every((url) => url.includes("@"));
  const scheme = schemeOf(flags) ?? (flags.ntlm && lacksCredentials ? "basic" : undefined);
  if (proxyUser === undefined || (curl && urls.every((url) => url.includes("@")))) return scheme && { scheme };
  const { user, password } = await readCredentials(proxyUser);
  const decoded = (text: string): string => (curl ? percentDecode(text).toString() : text);
  return { user: decoded(user), password: decoded(password), scheme };
}

export async function setUpProxy(flags: Flags): Promise<Setup> {
  const { proxy, noproxy, proxyHeader, proxytunnel } = flags;
  const { no, ...found } = getProxies();
  // curl reads this one variable in lower case only.
  if (flags.curl && !process.env.http_proxy) delete found.http;
  const proxies = proxy === undefined ? found : { all: urlOf(proxy, flags) };
  const isSecure = Object.values(proxies).some((url) => /^https:/i.test(url));
  return {
    options: {
      proxyAuth: await proxyAuthOf(flags, Object.values(proxies)),
      proxyHeaders: proxyHeader && (await readHeaders(proxyHeader, "--proxy-header", flags)),
      proxyTunnel: proxytunnel,
      proxyHttpVersion: proxy?.flag === "proxy1.0" ? "1.0" : undefined,
      proxyTls: isSecure ? await proxyTlsOf(flags) : undefined,
    },
    handlers: [new ProxyHandler({ ...proxies, no: noproxy ?? no })],
  };
}
