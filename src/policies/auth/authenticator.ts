// Challenge and response (RFC 9110, section 11) with the origin or a proxy, for every handler that authenticates.
// What must hold:
// - A header that the caller set is never replaced, and ours is for one hop alone.
// - A hop answers one challenge, whichever handler does it. Only a stale nonce, a refused `username*` or the steps of
//   NTLM earn it more.
// - Other calls get a nonce only once it has been accepted, so that its first use is the first to arrive.

import { type Challenge, parseChallenges, realmOf } from "../../message/challenge.ts";
import type { Credentials } from "../../message/proxy-url.ts";
import { notReplayable } from "../../message/request-data.ts";
import { URLResponse } from "../../message/response.ts";
import type { ProxyError } from "../../net/proxy.ts";
import type { AuthScheme } from "../../opener/auth-options.ts";
import type { BaseHandler, ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { type Challenger, ORIGIN, PROXY } from "./challenger.ts";
import { type DigestChallenge, digestAnswer, digestChallenges, hashBody, isSet, withPlainUsername } from "./digest.ts";
import { Nonces } from "./nonces.ts";
import type { NtlmHandshake } from "./ntlm/handshake.ts";
import { setRecent } from "./recent.ts";

const MAX_ANSWERS = 4;
const MAX_NTLM_IDENTITIES = 500;

export type Scheme = "basic" | "digest" | "ntlm";

/** Whether credentials with the option `scheme` may go by `candidate`. Without a realm, no challenge has come. */
export function allowsScheme(scheme: AuthScheme | undefined, candidate: Scheme, realm: string | undefined): boolean {
  if (scheme === undefined) return realm !== undefined || candidate === "basic";
  if (typeof scheme !== "string") return realm !== undefined && scheme.includes(candidate);
  return scheme === "any" ? realm !== undefined : scheme === candidate;
}

/** Where a handler's credentials come from. */
export interface CredentialSource {
  /** Without a realm, no challenge has come: credentials given then are sent at once. */
  find(request: Request, url: URL, scheme: Scheme, realm: string | undefined): Credentials | undefined;
  /** Whether Basic, once a server has asked for it, goes there unasked on the call's later hops. */
  keepsBasic?: boolean;
  /** Told whether credentials sent by Basic were accepted. */
  report?(url: URL, accepted: boolean): void;
}

/** Credentials, and how they are sent. */
interface Choice {
  scheme: Scheme;
  credentials: Credentials;
  realm: string | undefined;
  digest: DigestChallenge | undefined;
}

interface Attempt extends Choice {
  owner: Authenticator;
  hop: string;
  /** How many challenges in a row this hop has answered. */
  answers: number;
  ntlm?: NtlmHandshake;
}

/** What the handlers for one challenger share during a call: the latest attempt, and which headers are ours. */
class AuthState {
  #attempt: Attempt | undefined;
  readonly #headers = new Set<string>();

  static of(request: Request, challenger: Challenger): AuthState {
    const state = (request.state.get(challenger) as AuthState | undefined) ?? new AuthState();
    request.state.set(challenger, state);
    return state;
  }

  get beginsHandshake(): boolean {
    return this.#attempt?.ntlm?.begins ?? false;
  }

  get restartsHandshake(): boolean {
    return this.#attempt?.ntlm?.restarts ?? false;
  }

  /** The latest attempt, if it was with this server, on whatever hop. */
  attemptWith(server: string): Attempt | undefined {
    return this.#attempt?.hop.endsWith(` ${server}`) ? this.#attempt : undefined;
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

const identityOf = (url: URL, { user, password }: Credentials): string =>
  JSON.stringify([serverOf(url), user, password]);

function sameCredentials(one: Credentials, other: Credentials | undefined): boolean {
  return one.user === other?.user && one.password === other.password;
}

export class Authenticator {
  readonly #handler: BaseHandler;
  readonly #challenger: Challenger;
  readonly #source: CredentialSource;
  readonly #nonces = new Nonces();
  /** Whom NTLM has begun to authenticate and not refused, and who so may have a connection already. */
  readonly #ntlmIdentities = new Map<string, true>();

  constructor(handler: BaseHandler, challenger: Challenger, source: CredentialSource) {
    this.#handler = handler;
    this.#challenger = challenger;
    this.#source = source;
  }

  /** Whether the caller has set the challenger's header. */
  isCallers(request: Request): boolean {
    return AuthState.of(request, this.#challenger).isCallers(request.getHeader(this.#challenger.header));
  }

  /** Sets the challenger's header to `value` for this hop, unless the caller has set it. */
  put(request: Request, value: string): void {
    if (this.isCallers(request)) return;
    AuthState.of(request, this.#challenger).wrote(value);
    request.addUnredirectedHeader(this.#challenger.header, value);
  }

  /** Before a request goes out: gives it the credentials that are due, if any. */
  prepare(request: Request): Promise<void> | undefined {
    const { header } = this.#challenger;
    const url = this.#challenger.urlOf(request);
    const state = AuthState.of(request, this.#challenger);
    if (url === undefined || state.isCallers(request.getHeader(header))) return undefined;
    const hop = hopOf(request, url);
    const begun = state.attemptAt(hop);
    if (begun !== undefined && begun.owner !== this) return undefined;
    if (begun !== undefined && this.#isCurrent(request, url, begun)) return this.#sign(request, url, begun);
    // It may be left from a try with other credentials, or at another proxy.
    request.removeHeader(header);
    this.#setConnectionAuth(request, undefined);
    const choice = this.#choosePreemptive(request, url);
    const answers = begun?.answers ?? 0;
    return choice && this.#sign(request, url, state.begin({ ...choice, owner: this, hop, answers }));
  }

  /** In the open stage: opens a request whose body must wait for an NTLM challenge, and leaves any other. */
  open(request: Request): ResponseOutcome {
    const url = this.#challenger.urlOf(request);
    const attempt = url && AuthState.of(request, this.#challenger).attemptAt(hopOf(request, url));
    const isOurs = attempt?.owner === this && !this.isCallers(request);
    return isOurs ? attempt.ntlm?.openAfterProbe(this.#handler.parent, request) : undefined;
  }

  /** For each response: learns whether our credentials were accepted. */
  observe(request: Request, response: URLResponse): void {
    const challenger = this.#challenger;
    const url = challenger.urlOf(request);
    const attempt = url && AuthState.of(request, challenger).attemptAt(hopOf(request, url));
    if (url === undefined || attempt?.owner !== this || (challenger === ORIGIN && response.status === 407)) return;
    const accepted = !challenger.challengeIn(request, response);
    if (attempt.scheme === "basic") this.#source.report?.(url, accepted);
    if (!accepted) return;
    attempt.answers = 0;
    attempt.ntlm?.onAccepted(request);
    if (attempt.digest === undefined) return;
    const info = challenger === ORIGIN || request.isForwarded ? response.headers.get(challenger.infoHeader) : undefined;
    const nonce = info && parseChallenges([`Digest ${info}`])[0]?.params.get("nextnonce");
    if (nonce) attempt.digest = { ...attempt.digest, nonce };
    this.#nonces.remember(serverOf(url), url, attempt.digest, attempt.credentials);
  }

  /** Repeats the request with credentials, if `problem` is a challenge that is worth answering. */
  answer(request: Request, problem: unknown): ResponseOutcome {
    const challenger = this.#challenger;
    const url = challenger.urlOf(request);
    const headers = challenger.challengeIn(request, problem);
    if (url === undefined || headers === undefined) return undefined;
    const state = AuthState.of(request, challenger);
    if (state.isCallers(request.getHeader(challenger.header))) return undefined;
    const hop = hopOf(request, url);
    const last = state.attemptAt(hop);
    const lines = headers.getAll(challenger.challengeHeader);
    if (last?.owner === this && last.ntlm !== undefined) {
      const goesOn = last.ntlm.onChallenge(lines, (problem as URLResponse | ProxyError).connection);
      if (goesOn) last.answers = 1;
      if (last.ntlm.isProbing && problem instanceof URLResponse) return problem;
      if (goesOn) return this.#repeat(request, problem);
      this.#ntlmIdentities.delete(identityOf(url, last.credentials));
    }
    const choice = this.#choose(request, url, parseChallenges(lines));
    const next = choice && nextChoice(choice, last);
    if (next === undefined) return undefined;
    state.begin({ ...next, owner: this, hop, answers: (last?.answers ?? 0) + 1 });
    return this.#repeat(request, problem);
  }

  #repeat(request: Request, problem: unknown): Promise<URLResponse> {
    if (!request.replayable) throw notReplayable(request.fullUrl);
    if (problem instanceof URLResponse) problem.close();
    return this.#handler.parent.open(request);
  }

  /** Whether the credentials are still those that the handler would give. */
  #isCurrent(request: Request, url: URL, { credentials, realm, scheme }: Choice): boolean {
    return sameCredentials(credentials, this.#source.find(request, url, scheme, realm));
  }

  #choosePreemptive(request: Request, url: URL): Choice | undefined {
    for (const { digest, credentials } of this.#nonces.spacesFor(serverOf(url), url)) {
      const choice: Choice = { scheme: "digest", digest, credentials, realm: realmOf(digest) };
      if (this.#isCurrent(request, url, choice)) return choice;
    }
    const last = AuthState.of(request, this.#challenger).attemptWith(serverOf(url));
    const wasBasic = this.#source.keepsBasic && last?.owner === this && last.scheme === "basic";
    if (wasBasic && this.#isCurrent(request, url, last)) return last;
    const known = this.#ntlmIdentities.size > 0 ? this.#find(request, url, "ntlm", "") : undefined;
    if (known !== undefined && this.#ntlmIdentities.has(identityOf(url, known.credentials))) return known;
    return this.#find(request, url, "basic", undefined) ?? this.#find(request, url, "ntlm", undefined);
  }

  #find(request: Request, url: URL, scheme: Scheme, realm: string | undefined): Choice | undefined {
    const credentials = this.#source.find(request, url, scheme, realm);
    return credentials && { scheme, credentials, realm, digest: undefined };
  }

  #choose(request: Request, url: URL, challenges: Challenge[]): Choice | undefined {
    const basics = challenges.filter(({ scheme }) => scheme === "basic");
    // A password that Basic has failed with is wrong, and each further try brings a Windows account closer to a lockout.
    const hasFailed = basics.length > 0 && this.#find(request, url, "basic", undefined) !== undefined;
    const ntlms = hasFailed ? [] : challenges.filter(({ scheme }) => scheme === "ntlm");
    for (const challenge of [...digestChallenges(challenges), ...ntlms, ...basics]) {
      const choice = this.#find(request, url, challenge.scheme as Scheme, realmOf(challenge));
      if (choice) return choice.scheme === "digest" ? { ...choice, digest: challenge as DigestChallenge } : choice;
    }
    return undefined;
  }

  #setConnectionAuth(request: Request, identity: string | undefined): void {
    if ((identity ?? request.connectionAuth) === undefined) return;
    const next = { ...request.connectionAuth, [this.#challenger === ORIGIN ? "origin" : "proxy"]: identity };
    const beginsAt = (challenger: Challenger): boolean => AuthState.of(request, challenger).beginsHandshake;
    const begins = (next.origin !== undefined && beginsAt(ORIGIN)) || (next.proxy !== undefined && beginsAt(PROXY));
    // Only a proxy's: an origin's handshake does not hear of a refused CONNECT, and would go on dropping its connection.
    const restarts = next.proxy !== undefined && AuthState.of(request, PROXY).restartsHandshake;
    request.connectionAuth = { ...next, beginsHandshake: begins, restartsHandshake: restarts };
  }

  async #signNtlm(request: Request, url: URL, attempt: Attempt): Promise<void> {
    const identity = identityOf(url, attempt.credentials);
    if (attempt.ntlm === undefined) {
      const { NtlmHandshake } = await import("./ntlm/handshake.ts");
      const isForTunnel = this.#challenger !== ORIGIN && !request.isForwarded;
      const mayBeAuthenticated = attempt.answers === 0 && this.#ntlmIdentities.has(identity);
      setRecent(this.#ntlmIdentities, identity, true, MAX_NTLM_IDENTITIES);
      attempt.ntlm = new NtlmHandshake(url, attempt.credentials, isForTunnel, mayBeAuthenticated);
    }
    this.#setConnectionAuth(request, identity);
    const { header } = attempt.ntlm;
    if (header === undefined) request.removeHeader(this.#challenger.header);
    else this.put(request, header);
  }

  #sign(request: Request, url: URL, attempt: Attempt): Promise<void> | undefined {
    const { scheme, credentials, digest } = attempt;
    if (scheme === "ntlm") return this.#signNtlm(request, url, attempt);
    if (digest === undefined) {
      // RFC 7617, section 2. UTF-8 is the only charset that a challenge may ask for.
      this.put(request, `Basic ${Buffer.from(`${credentials.user}:${credentials.password}`).toString("base64")}`);
      return undefined;
    }
    const { method, uri, data } = this.#challenger.view(request);
    const finish = (bodyHash?: string): undefined => {
      const use = this.#nonces.use(serverOf(url), digest);
      this.put(request, digestAnswer(digest, credentials, { method, uri, bodyHash, ...use }));
    };
    return digest.qop === "auth-int" ? hashBody(digest, data, request.fullUrl).then(finish) : finish();
  }
}

/** What to send after the `last` attempt, if there was one and anything is left to try. */
function nextChoice(choice: Choice, last: Attempt | undefined): Choice | undefined {
  if (last === undefined || isWorthTrying(choice, last)) return choice;
  if (last.answers >= MAX_ANSWERS || !last.digest?.params.has("charset")) return undefined;
  const digest = choice.digest && withPlainUsername(choice.digest, choice.credentials.user);
  return digest && { ...choice, digest };
}

/** `stale=true` says that the password was right, and only the nonce too old (RFC 7616, section 3.3). */
function isWorthTrying(next: Choice, refused: Attempt): boolean {
  if (refused.answers > 0) {
    return refused.answers < MAX_ANSWERS && next.digest !== undefined && isSet(next.digest, "stale");
  }
  // What was refused was sent unasked. Only the very same header is sure to be refused again.
  return (
    next.scheme === "digest" ||
    next.scheme !== refused.scheme ||
    !sameCredentials(next.credentials, refused.credentials)
  );
}
