// Who we are to servers: -u, -n and their kin.

import { BaseHandler } from "../../opener/handler.ts";
import type { Auth } from "../../opener/options.ts";
import type { Request } from "../../opener/request.ts";
import { HTTPBasicAuthHandler, HTTPDigestAuthHandler } from "../../policies/auth/manager-handlers.ts";
import { NetrcPasswordMgr } from "../../policies/auth/netrc.ts";
import { CommandError, codeOf, describe, EXIT } from "../errors.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";
import { readLogin } from "../input.ts";

async function authOf({ user, digest, oauth2Bearer }: Flags): Promise<Auth | undefined> {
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

async function netrcHandlers({ netrc, netrcOptional, netrcFile, digest }: Flags): Promise<BaseHandler[]> {
  if (!netrc && !netrcOptional && netrcFile === undefined) return [];
  try {
    const logins = await NetrcPasswordMgr.load(netrcFile);
    return [new (digest ? HTTPDigestAuthHandler : HTTPBasicAuthHandler)(logins), new NetrcLogin(logins)];
  } catch (error) {
    if (netrcOptional && codeOf(error) === "FILE_NOT_FOUND") return [];
    throw new CommandError(describe(error), EXIT.read);
  }
}

export async function setUpLogins(flags: Flags): Promise<Setup> {
  return { options: { auth: await authOf(flags) }, handlers: await netrcHandlers(flags) };
}
