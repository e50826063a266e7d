// Logs in to one party, for every handler that does so. What must hold:
// - A header that the caller set is never replaced, and ours is for one hop alone.
// - A hop answers one challenge, whichever handler does it. Only a stale nonce earns it more, and only a few.
// - Other calls get a nonce only once it has been accepted, so that its first use is the first to arrive.
import { notReplayable } from "../../message/request-data.ts";
import { URLResponse } from "../../message/response.ts";
import type { Credentials } from "../../net/proxy.ts";
import type { BaseHandler, ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { type Challenge, parseChallenges, realmOf } from "./challenge.ts";
import { type DigestChallenge, digestAnswer, digestChallenges, hashBody, isSet } from "./digest.ts";
import { Nonces } from "./nonces.ts";
import { isForwarded, ORIGIN, type Party } from "./party.ts";

const MAX_ANSWERS = 4;

export type Scheme = "basic" | "digest";

/** Where a handler's logins come from. */
export interface Logins {
  /** Without a realm, no challenge has come: a login given then is sent at once. */
  find(request: Request, url: URL, scheme: Scheme, realm: string | undefined): Credentials | undefined;
  /** Told whether a login sent by Basic was accepted. */
  report?(url: URL, accepted: boolean): void;
}

/** A login, and how it is sent: by Basic, unless there is a `digest`. */
interface Choice {
  login: Credentials;
  realm: string | undefined;
  digest: DigestChallenge | undefined;
}

interface Attempt extends Choice {
  owner: Authenticator;
  hop: string;
  /** How many challenges in a row this hop has answered. */
  answers: number;
}

/** What the handlers for one party share during a call. */
class Ledger {
  #attempt: Attempt | undefined;
  readonly #headers = new Set<string>();

  static of(request: Request, party: Party): Ledger {
    const ledger = (request.state.get(party) as Ledger | undefined) ?? new Ledger();
    request.state.set(party, ledger);
    return ledger;
  }

  attemptAt(hop: string): Attempt | undefined {
    return this.#attempt?.hop === hop ? this.#attempt : undefined;
  }

  begin(attempt: Attempt): Attempt {
    this.#attempt = attempt;
    return attempt;
  }

  wrote(header: string): void {
    this.#headers.add(header);
  }

  isCallers(header: string | undefined): boolean {
    return header !== undefined && !this.#headers.has(header);
  }
}

const serverOf = (url: URL): string => `${url.protocol}//${url.host}`;
const hopOf = (request: Request, url: URL): string => `${request.redirects.length} ${serverOf(url)}`;

function sameLogin(one: Credentials, other: Credentials | undefined): boolean {
  return one.user === other?.user && one.password === other.password;
}

export class Authenticator {
  readonly #handler: BaseHandler;
  readonly #party: Party;
  readonly #logins: Logins;
  readonly #nonces = new Nonces();

  constructor(handler: BaseHandler, party: Party, logins: Logins) {
    this.#handler = handler;
    this.#party = party;
    this.#logins = logins;
  }

  /** Sets the party's header to `value` for this hop, unless the caller has set it. */
  put(request: Request, value: string): void {
    const ledger = Ledger.of(request, this.#party);
    if (ledger.isCallers(request.getHeader(this.#party.header))) return;
    ledger.wrote(value);
    request.addUnredirectedHeader(this.#party.header, value);
  }

  /** Before a request goes out: gives it the login that is due, if any. */
  prepare(request: Request): Promise<void> | undefined {
    const { header } = this.#party;
    const url = this.#party.urlOf(request);
    const ledger = Ledger.of(request, this.#party);
    if (url === undefined || ledger.isCallers(request.getHeader(header))) return undefined;
    const hop = hopOf(request, url);
    const begun = ledger.attemptAt(hop);
    if (begun !== undefined && begun.owner !== this) return undefined;
    if (begun !== undefined && this.#stands(request, url, begun)) return this.#sign(request, url, begun);
    // It may be left from a try with another login, or at another proxy.
    request.removeHeader(header);
    const choice = this.#chooseUnasked(request, url);
    const answers = begun?.answers ?? 0;
    return choice && this.#sign(request, url, ledger.begin({ ...choice, owner: this, hop, answers }));
  }

  /** For each response: learns whether our login was accepted. */
  observe(request: Request, response: URLResponse): void {
    const party = this.#party;
    const url = party.urlOf(request);
    const attempt = url && Ledger.of(request, party).attemptAt(hopOf(request, url));
    if (url === undefined || attempt?.owner !== this || (party === ORIGIN && response.status === 407)) return;
    const accepted = !party.challengeIn(request, response);
    if (attempt.digest === undefined) this.#logins.report?.(url, accepted);
    if (!accepted) return;
    attempt.answers = 0;
    if (attempt.digest === undefined) return;
    const info = party === ORIGIN || isForwarded(request) ? response.headers.get(party.infoHeader) : undefined;
    const nonce = info && parseChallenges([`Digest ${info}`])[0]?.params.get("nextnonce");
    if (nonce) attempt.digest = { ...attempt.digest, nonce };
    this.#nonces.remember(serverOf(url), url, attempt.digest, attempt.login);
  }

  /** Repeats the request with a login, if `problem` is a challenge that is worth answering. */
  answer(request: Request, problem: unknown): ResponseOutcome {
    const party = this.#party;
    const url = party.urlOf(request);
    const headers = party.challengeIn(request, problem);
    if (url === undefined || headers === undefined) return undefined;
    const ledger = Ledger.of(request, party);
    if (ledger.isCallers(request.getHeader(party.header))) return undefined;
    const hop = hopOf(request, url);
    const last = ledger.attemptAt(hop);
    const choice = this.#choose(request, url, parseChallenges(headers.getAll(party.challengeHeader)));
    if (choice === undefined || (last !== undefined && !isWorthTrying(choice, last))) return undefined;
    if (!request.replayable) throw notReplayable(request.fullUrl);
    ledger.begin({ ...choice, owner: this, hop, answers: (last?.answers ?? 0) + 1 });
    if (problem instanceof URLResponse) problem.close();
    return this.#handler.parent.open(request);
  }

  /** Whether the login is still the one that the handler would give. */
  #stands(request: Request, url: URL, { login, realm, digest }: Choice): boolean {
    return sameLogin(login, this.#logins.find(request, url, digest ? "digest" : "basic", realm));
  }

  #chooseUnasked(request: Request, url: URL): Choice | undefined {
    for (const { digest, login } of this.#nonces.spacesFor(serverOf(url), url)) {
      const choice = { digest, login, realm: realmOf(digest) };
      if (this.#stands(request, url, choice)) return choice;
    }
    const login = this.#logins.find(request, url, "basic", undefined);
    return login && { login, realm: undefined, digest: undefined };
  }

  #choose(request: Request, url: URL, challenges: Challenge[]): Choice | undefined {
    const basics = challenges.filter(({ scheme }) => scheme === "basic");
    for (const challenge of [...digestChallenges(challenges), ...basics]) {
      const digest = challenge.scheme === "digest" ? (challenge as DigestChallenge) : undefined;
      const realm = realmOf(challenge);
      const login = this.#logins.find(request, url, digest ? "digest" : "basic", realm);
      if (login) return { login, realm, digest };
    }
    return undefined;
  }

  #sign(request: Request, url: URL, { login, digest }: Choice): Promise<void> | undefined {
    if (digest === undefined) {
      this.put(request, `Basic ${Buffer.from(`${login.user}:${login.password}`).toString("base64")}`);
      return undefined;
    }
    const { method, uri, data } = this.#party.view(request);
    const finish = (bodyHash?: string): undefined => {
      const use = this.#nonces.use(serverOf(url), digest);
      this.put(request, digestAnswer(digest, login, { method, uri, bodyHash, ...use }));
    };
    return digest.qop === "auth-int" ? hashBody(digest, data, request.fullUrl).then(finish) : finish();
  }
}

function isWorthTrying(next: Choice, refused: Attempt): boolean {
  if (refused.answers > 0) {
    return refused.answers < MAX_ANSWERS && next.digest !== undefined && isSet(next.digest, "stale");
  }
  // What was refused was sent unasked. Only the very same header is sure to be refused again.
  return next.digest !== undefined || refused.digest !== undefined || !sameLogin(next.login, refused.login);
}
