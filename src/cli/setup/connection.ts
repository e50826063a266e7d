// Where to connect: -x, -U and their kin.
import type { BaseHandler } from "../../opener/handler.ts";
import { getProxies } from "../../policies/proxy/environment.ts";
import { ProxyHandler } from "../../policies/proxy/handler.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";
import { readLogin } from "../input.ts";

/** As in curl, a proxy with no port is at 1080, unless it is an HTTPS one. */
function withPort(proxy: string): string {
  return /^((?!https:)\w+:\/\/)?(.*@)?([^/:@]+|\[[^\]]+\])\/?$/i.test(proxy) ? proxy.replace(/\/?$/, ":1080") : proxy;
}

async function proxyHandlers({ proxy, proxyUser, noproxy }: Flags): Promise<BaseHandler[]> {
  const { no, ...found } = getProxies();
  const login = proxyUser === undefined ? undefined : await readLogin(proxyUser);
  const lead = login && `${encodeURIComponent(login.user)}:${encodeURIComponent(login.password)}@`;
  const withLogin = (url: string): string =>
    lead && url ? url.replace(/^(\w+:\/\/)?(.*@)?/, (_, scheme = "") => scheme + lead) : url;
  const chosen = Object.entries(proxy === undefined ? found : { all: withPort(proxy) });
  const proxies = Object.fromEntries(chosen.map(([scheme, url]) => [scheme, withLogin(url)]));
  return [new ProxyHandler({ ...proxies, no: noproxy ?? no })];
}

export async function setUpConnection(flags: Flags): Promise<Setup> {
  return { options: { unixSocket: flags.unixSocket }, handlers: await proxyHandlers(flags) };
}
