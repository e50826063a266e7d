// Who we are to servers and to proxies: -u, -n, -x, -U and their kin.

import { BaseHandler } from "../opener/handler.ts";
import type { Auth } from "../opener/options.ts";
import type { Request } from "../opener/request.ts";
import { HTTPBasicAuthHandler, HTTPDigestAuthHandler } from "../policies/auth/manager-handlers.ts";
import { NetrcPasswordMgr } from "../policies/auth/netrc.ts";
import { getProxies } from "../policies/proxy/environment.ts";
import { ProxyHandler } from "../policies/proxy/handler.ts";
import { CommandError, codeOf, describe, EXIT } from "./errors.ts";
import type { Flags } from "./flags.ts";
import { readLogin } from "./input.ts";

export async function authOf({ user, digest, oauth2Bearer }: Flags): Promise<Auth | undefined> {
  if (oauth2Bearer !== undefined) return { bearer: oauth2Bearer };
  return user === undefined ? undefined : { ...(await readLogin(user)), scheme: digest ? "digest" : undefined };
}

/** Logs in by .netrc where the protocol has no challenge to answer. */
class NetrcLogin extends BaseHandler {
  readonly #logins: NetrcPasswordMgr;

  constructor(logins: NetrcPasswordMgr) {
    super();
    this.#logins = logins;
  }

  override anyRequest(request: Request): void {
    if (request.type.startsWith("http") || request.host === "") return;
    const { auth } = request.options;
    if (auth !== undefined && !("user" in auth && auth.password === "")) return;
    request.options.auth = this.#logins.findUserPassword(null, request.fullUrl, auth?.user) ?? auth;
  }
}

export async function netrcHandlers({ netrc, netrcOptional, netrcFile, digest }: Flags): Promise<BaseHandler[]> {
  if (!netrc && !netrcOptional && netrcFile === undefined) return [];
  try {
    const logins = await NetrcPasswordMgr.load(netrcFile);
    return [new (digest ? HTTPDigestAuthHandler : HTTPBasicAuthHandler)(logins), new NetrcLogin(logins)];
  } catch (error) {
    if (netrcOptional && codeOf(error) === "FILE_NOT_FOUND") return [];
    throw new CommandError(describe(error), EXIT.read);
  }
}

/** As in curl, a proxy with no port is at 1080, unless it is an HTTPS one. */
function withPort(proxy: string): string {
  return /^((?!https:)\w+:\/\/)?(.*@)?([^/:@]+|\[[^\]]+\])\/?$/i.test(proxy) ? proxy.replace(/\/?$/, ":1080") : proxy;
}

export async function proxyHandlers({ proxy, proxyUser, noproxy }: Flags): Promise<BaseHandler[]> {
  const { no, ...found } = getProxies();
  const login = proxyUser === undefined ? undefined : await readLogin(proxyUser);
  const lead = login && `${encodeURIComponent(login.user)}:${encodeURIComponent(login.password)}@`;
  const withLogin = (url: string): string =>
    lead && url ? url.replace(/^(\w+:\/\/)?(.*@)?/, (_, scheme = "") => scheme + lead) : url;
  const chosen = Object.entries(proxy === undefined ? found : { all: withPort(proxy) });
  const proxies = Object.fromEntries(chosen.map(([scheme, url]) => [scheme, withLogin(url)]));
  return [new ProxyHandler({ ...proxies, no: noproxy ?? no })];
}
