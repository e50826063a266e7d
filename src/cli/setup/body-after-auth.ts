// With --digest and --ntlm, curl fetches the challenge with an empty body, so that the real one goes only once.
import type { URLResponse } from "../../message/response.ts";
import { BaseHandler, type ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { openOverHttp } from "../../schemes/http.ts";
import type { Flags } from "../flags/index.ts";
import { traceOf } from "../trace.ts";

/** How NTLM's first message begins, in Base64. */
const NEGOTIATE = "NTLM TlRMTVNTUAAB";

export class BodyAfterAuth extends BaseHandler {
  /** After the proxy's credentials are set, and ahead of the library's own way to keep a body back. */
  override handlerOrder = 110;
  readonly #isDigest: boolean;
  readonly #flags: Flags;
  readonly #answersToEmpty = new WeakSet<URLResponse>();

  constructor(isDigest: boolean, flags: Flags) {
    super();
    this.#isDigest = isDigest;
    this.#flags = flags;
  }

  override defaultOpen(request: Request): ResponseOutcome {
    if (!request.type.startsWith("http")) return undefined;
    // Each URL asks for a challenge of its own.
    const isFirst = traceOf(request).responses.length === 0;
    if (isFirst && this.#isDigest && !request.headers.has("Authorization")) request.removeHeader("Authorization");
    const isDue = request.data !== undefined && !request.state.has(this) && this.#awaitsChallenge(request);
    return isDue ? this.#openEmpty(request) : undefined;
  }

  /** A server that asks for no credentials has yet to get the body. */
  override anyResponse(request: Request, response: URLResponse): ResponseOutcome {
    if (!this.#answersToEmpty.delete(response) || response.status >= 300) return undefined;
    response.close();
    request.state.set(this, true);
    const plain = request.clone();
    if (request.getHeader("Authorization")?.startsWith(NEGOTIATE)) {
      plain.options.auth = undefined;
      plain.removeHeader("Authorization");
    }
    return this.parent.open(plain);
  }

  #awaitsChallenge(request: Request): boolean {
    const { options, isForwarded, proxy } = request;
    const awaits = (header: string, isDigest: boolean): boolean =>
      request.getHeader(header)?.startsWith(NEGOTIATE) ?? isDigest;
    const { netrc, netrcOptional, netrcFile, proxyDigest, proxyAnyauth, proxyUser } = this.#flags;
    const hasCredentials = Boolean(options.auth || netrc || netrcOptional || netrcFile);
    const isProxyDigest = Boolean(proxyDigest && !proxyAnyauth && (proxyUser || proxy?.username));
    return (
      awaits("Authorization", this.#isDigest && hasCredentials) ||
      (isForwarded && awaits("Proxy-Authorization", isProxyDigest))
    );
  }

  async #openEmpty(request: Request): Promise<URLResponse> {
    const empty = request.clone();
    empty.data = "";
    for (const name of ["Expect", "Transfer-Encoding"]) empty.removeHeader(name);
    if (this.#flags.form.length > 0) empty.removeHeader("Content-Type");
    const response = await openOverHttp(empty, this.parent);
    this.#answersToEmpty.add(response);
    return response;
  }
}
