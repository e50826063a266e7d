import { parseChallenges, realmOf } from "../message/challenge.ts";
import { HTTPError } from "../message/http-error.ts";
import type { Credentials } from "../message/proxy-url.ts";
import type { URLResponse } from "../message/response.ts";
import type { Request } from "../opener/request.ts";
import { HTTPBasicAuthHandler } from "../policies/auth/manager-handlers.ts";

type Prompt = (host: string, realm: string) => Promise<Credentials | undefined>;

const spaceOf = (url: string | URL, realm: string | null): string => JSON.stringify([new URL(url).origin, realm]);

/** Answers Basic with credentials that it asks for once for each realm of a server, and again after a refusal. */
export class PromptingAuthHandler extends HTTPBasicAuthHandler {
  readonly #prompt: Prompt;
  readonly #known: Map<string, Credentials>;
  /** Calls that meet one challenge at the same time share one question. */
  readonly #questions = new Map<string, Promise<void>>();

  constructor(prompt: Prompt) {
    const known = new Map<string, Credentials>();
    super({ findUserPassword: (realm, url) => known.get(spaceOf(url, realm)) });
    this.#prompt = prompt;
    this.#known = known;
  }

  override async httpError401(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    const basic = parseChallenges(response.headers.getAll("www-authenticate")).find(({ scheme }) => scheme === "basic");
    if (basic === undefined) return undefined;
    const realm = realmOf(basic) ?? "";
    const space = spaceOf(request.fullUrl, realm);
    if (request.hasHeader("Authorization") || request.options.auth) {
      if (!request.headers.has("Authorization") && !request.options.auth) this.#known.delete(space);
      if (request.options.throwHttpErrors === false) return response;
      throw new HTTPError(response, { hint: "The server refused the credentials." });
    }
    if (!this.#known.has(space))
      await request.wait(this.#questions.get(space) ?? this.#ask(space, request.host, realm));
    return (await super.httpError401(request, response)) ?? undefined;
  }

  #ask(space: string, host: string, realm: string): Promise<void> {
    const question = this.#prompt(host, realm)
      .then((credentials) => void (credentials && this.#known.set(space, credentials)))
      .finally(() => this.#questions.delete(space));
    this.#questions.set(space, question);
    return question;
  }
}
