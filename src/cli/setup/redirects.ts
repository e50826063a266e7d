// -L and its kin, and the schemes of --proto.
import type { URLResponse } from "../../message/response.ts";
import type { ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { HTTPRedirectHandler, type HTTPRedirectHandlerOptions } from "../../policies/redirect.ts";
import type { Flags } from "../flags/index.ts";
import { SCHEMES } from "../flags/request.ts";
import type { Setup } from "../flags/table.ts";
import { naturalMethod } from "../request.ts";
import { resolveAsCurl } from "../url.ts";

/** Whatever --proto-redir says, a server cannot send us to a local file, or make us write raw bytes to a port. */
const FOLLOWED = ["http", "https", "ftp", "ftps"];
const MAX_REDIRECTS = 50;

/** Applies a list such as `-all,https,+ftp` or `=https` to the schemes that are allowed by default. */
function allowed(list: string, byDefault: readonly string[]): string[] {
  let schemes = [...byDefault];
  for (const entry of list.toLowerCase().split(",").filter(Boolean)) {
    const [, sign, name] = /^[-+=]*?([-+=]?)([^-+=]*)$/.exec(entry) ?? [];
    const named = SCHEMES.filter((scheme) => name === "all" || name === scheme);
    schemes =
      sign === "=" ? named : sign === "-" ? schemes.filter((each) => !named.includes(each)) : [...schemes, ...named];
  }
  return [...new Set(schemes)];
}

/** In curl, -X only renames the method: whether the body follows is decided as without it, and the name stays. */
class CurlRedirects extends HTTPRedirectHandler {
  readonly #flags: Flags;

  constructor(flags: Flags, options: HTTPRedirectHandlerOptions) {
    super(options);
    this.#flags = flags;
  }

  /** Any 3xx with a `Location` is followed. */
  override httpErrorDefault(request: Request, response: URLResponse): ResponseOutcome {
    return response.status < 400 ? this.httpError307(request, response) : undefined;
  }

  override async redirectRequest(request: Request, response: URLResponse, url: URL): Promise<Request | undefined> {
    const flags = this.#flags;
    const natural = request.clone();
    natural.method = response.status === 300 ? request.method : naturalMethod(flags, request.data !== undefined);
    const location = response.headers.getAll("location").find(Boolean);
    const text =
      location && url.protocol.startsWith("http") ? resolveAsCurl(location, request.fullUrl, flags) : url.href;
    const next = await super.redirectRequest(natural, response, new URL(text));
    if (next === undefined) return undefined;
    next.method = flags.request ?? next.method;
    // A type that the user gave stays, even where the body does not.
    const type = request.getHeader("Content-Type");
    const isOwn = flags.header?.some((line) => /^content-type:/i.test(line)) || type === "application/json";
    if (type !== undefined && isOwn && flags.form.length === 0) next.addHeader("Content-Type", type);
    const host = request.headers.get("Host");
    if (host !== undefined && next.url.hostname === request.url.hostname) next.addHeader("Host", host);
    next.fullUrl = text;
    return next;
  }
}

export function setUpRedirects(flags: Flags): Setup {
  const { location, locationTrusted, proto, protoRedir } = flags;
  const options: HTTPRedirectHandlerOptions = {
    keepPost: ([301, 302, 303] as const).filter((status) => flags[`post${status}`]),
    keepCredentials: locationTrusted,
    schemes: allowed(protoRedir ?? "", FOLLOWED).filter((scheme) => FOLLOWED.includes(scheme)),
  };
  return {
    options: {
      redirect: location || locationTrusted ? "follow" : "manual",
      maxRedirects: flags.maxRedirs ?? MAX_REDIRECTS,
      schemes: proto === undefined ? undefined : allowed(proto, SCHEMES),
    },
    handlers: [flags.curl ? new CurlRedirects(flags, options) : new HTTPRedirectHandler(options)],
  };
}
