// Who we are to servers: -u, -n and their kin.
import { isAddress } from "../../message/endpoint.ts";
import type { Credentials } from "../../message/proxy-url.ts";
import { type Auth, type AuthScheme, isAuth } from "../../opener/auth-options.ts";
import { BaseHandler } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { HTTPBasicAuthHandler, HTTPDigestAuthHandler } from "../../policies/auth/manager-handlers.ts";
import { NetrcPasswordMgr } from "../../policies/auth/netrc.ts";
import { CommandError, codeOf, describe, EXIT } from "../errors.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";
import { readCredentials } from "../input.ts";
import { BodyAfterAuth } from "./body-after-auth.ts";

/** Given several, the server chooses. With none, curl sends only Basic, whereas we also answer a challenge. */
export function schemeOf({ basic, digest, ntlm, anyauth, curl }: Flags): AuthScheme | undefined {
  if (anyauth) return "any";
  const given = (["basic", "digest", "ntlm"] as const).filter((_, index) => [basic, digest, ntlm][index]);
  if (given.length > 1) return given;
  return ntlm ? "ntlm" : digest ? "digest" : curl ? "basic" : undefined;
}

/** What the argument of --aws-sigv4 leaves out comes from a host such as `service.region.amazonaws.com`. */
function awsAuth(argument: string, { user, password }: Credentials, hostname: string): Auth {
  const labels = isAddress(hostname) ? [] : hostname.split(".").slice(0, -1);
  const [first = "", second, givenRegion, givenService] = argument.split(":");
  const [region = "", service = ""] = [givenRegion || labels[1], givenService || labels[0]];
  if (region === "" || service === "") {
    const message = "--aws-sigv4 finds no region and service in the host. Give them, as in aws:amz:eu-west-1:s3.";
    throw new CommandError(message, EXIT.url);
  }
  const provider = `${first}:${second || first}`;
  const auth = { aws: { accessKeyId: user, secretAccessKey: password, region, service, provider } };
  if (isAuth(auth)) return auth;
  throw new CommandError("--aws-sigv4 takes a scope such as aws:amz:eu-west-1:s3, and the keys as -u ID:SECRET");
}

/** Gives the scheme of the flags to credentials from -u, from the URL, or from .netrc. */
class ChooseAuth extends BaseHandler {
  readonly #flags: Flags;
  readonly #netrc: NetrcPasswordMgr | undefined;

  constructor(flags: Flags, netrc: NetrcPasswordMgr | undefined) {
    super();
    this.#flags = flags;
    this.#netrc = netrc;
  }

  override anyRequest(request: Request): void {
    const { options, fullUrl, host } = request;
    if (options.auth !== undefined && !("user" in options.auth)) return;
    const isHttp = request.type.startsWith("http");
    const asksNetrc = host !== "" && !options.auth?.password && !(isHttp && netrcHandlerOf(this.#flags));
    const credentials = (asksNetrc && this.#netrc?.findUserPassword(null, fullUrl, options.auth?.user)) || options.auth;
    const { awsSigv4 } = this.#flags;
    if (awsSigv4 === undefined || !isHttp)
      options.auth = credentials && { ...credentials, scheme: schemeOf(this.#flags) };
    else if (credentials !== undefined) options.auth = awsAuth(awsSigv4, credentials, request.url.hostname);
    else if (request.redirects.length === 0) throw new CommandError("--aws-sigv4 needs the keys, as -u ID:SECRET");
  }
}

/** The library's handler that serves .netrc by the scheme of the flags, if there is one. */
function netrcHandlerOf(flags: Flags): (new (passwords: NetrcPasswordMgr) => BaseHandler) | undefined {
  const scheme = flags.awsSigv4 === undefined ? (schemeOf(flags) ?? "basic") : undefined;
  return scheme === "basic" ? HTTPBasicAuthHandler : scheme === "digest" ? HTTPDigestAuthHandler : undefined;
}

async function readNetrc({ netrc, netrcOptional, netrcFile }: Flags): Promise<NetrcPasswordMgr | undefined> {
  if (!netrc && !netrcOptional && netrcFile === undefined) return undefined;
  try {
    return await NetrcPasswordMgr.load(netrcFile);
  } catch (error) {
    if (netrcOptional && codeOf(error) === "FILE_NOT_FOUND") return undefined;
    throw new CommandError(describe(error), EXIT.read);
  }
}

async function authOf({ user, oauth2Bearer }: Flags): Promise<Auth | undefined> {
  if (oauth2Bearer !== undefined) return { bearer: oauth2Bearer };
  return user === undefined ? undefined : readCredentials(user);
}

export async function setUpAuth(flags: Flags): Promise<Setup> {
  const auth = await authOf(flags);
  const netrc = await readNetrc(flags);
  const NetrcHandler = netrcHandlerOf(flags);
  // It comes first, since it takes a user's name that has no password and no scheme.
  const handlers = netrc && NetrcHandler ? [new NetrcHandler(netrc)] : [];
  if (flags.curl) handlers.push(new BodyAfterAuth(schemeOf(flags) === "digest", flags));
  return { options: { auth }, handlers: [...handlers, new ChooseAuth(flags, netrc)] };
}
