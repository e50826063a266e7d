// NTLM over HTTP (MS-NTHT) for one hop. It logs in a connection, not a request:
//
//   plain ──401──► negotiate ──401 with a challenge──► authenticate ──accepted──► plain
//
// A hop begins at `plain` where an earlier call has begun a login, since it may get that connection. The engine sends each
// answer over the connection that its challenge came on.
//
// A refusal in the middle of an upload costs the connection, and a stream can be sent only once. So a body that is not
// small goes only with the last message, and a probe without a body fetches the challenge.
import { type ConnectionInfo, peerCertificateOf } from "../../../message/connection.ts";
import type { Credentials } from "../../../message/proxy-url.ts";
import { lengthOfData } from "../../../message/request-data.ts";
import type { URLResponse } from "../../../message/response.ts";
import type { Opener } from "../../../opener/handler.ts";
import type { Request } from "../../../opener/request.ts";
import { channelBindingOf } from "./binding.ts";
import { authenticateMessage, negotiateMessage, parseChallenge } from "./messages.ts";

/** Under this size a body leaves in one write with its head, and Squid reads it whole, so no refusal can cut it. */
const SMALL_BODY = 64 * 1024;
/** Enough to begin again twice, where a server closes connections in the middle of the handshake. */
const MAX_CHALLENGES = 6;
const BODY_HEADER = /^(content-.*|transfer-encoding|expect)$/i;
const OFFER = /(?:^|,)[ \t]*NTLM(?:[ \t]+([\w+/=-]+))?[ \t]*(?=,|$)/gi;

function hasSmallBody(request: Request): boolean {
  const { data } = request;
  if (data === undefined) return true;
  const isStreamed = request.hasHeader("Expect") || request.hasHeader("Transfer-Encoding");
  return !isStreamed && (lengthOfData(data) ?? Number.POSITIVE_INFINITY) < SMALL_BODY;
}

export class NtlmHandshake {
  /** Whether the request that is under way is the probe. */
  isProbing = false;
  /** Whether our last message went over another connection than its challenge. Squid takes no login there afterwards. */
  restarts = false;
  readonly #server: URL;
  readonly #credentials: Credentials;
  /** A CONNECT is always the first request of its connection, and has no body. */
  readonly #isForTunnel: boolean;
  #step: "plain" | "negotiate" | "authenticate";
  #answer: Buffer | undefined;
  #challengedOn: ConnectionInfo | undefined;
  #challenges = 0;
  #hasRepeated = false;
  #hasProbed = false;
  #isHeadOpen = false;

  constructor(server: URL, credentials: Credentials, isForTunnel: boolean, mayBeAuthenticated: boolean) {
    this.#server = server;
    this.#credentials = credentials;
    this.#isForTunnel = isForTunnel;
    this.#step = mayBeAuthenticated && !isForTunnel ? "plain" : "negotiate";
  }

  /** The value of the header for the next request, if it needs one. */
  get header(): string | undefined {
    if (this.#step === "plain") return undefined;
    return `NTLM ${(this.#answer ?? negotiateMessage()).toString("base64")}`;
  }

  /** Whether the next request opens a login on its own connection, and not on that of a CONNECT. */
  get begins(): boolean {
    return this.#step === "negotiate" && !this.#isForTunnel;
  }

  /** The server did not challenge `request`. */
  onAccepted(request: Request): void {
    this.restarts = false;
    this.#moveTo(this.#isForTunnel ? "negotiate" : "plain");
    if (this.isProbing) {
      this.#isHeadOpen = true;
    } else {
      this.#challenges = 0;
      if (!hasSmallBody(request)) this.#hasProbed = false;
    }
  }

  /** The server sent these challenges. Returns whether there is a next message to send. */
  onChallenge(lines: readonly string[], connection: ConnectionInfo | undefined): boolean {
    this.restarts = this.#step === "authenticate" && connection !== this.#challengedOn;
    const offers = lines.flatMap((line) => [...line.matchAll(OFFER)]);
    if (offers.length === 0 || ++this.#challenges > MAX_CHALLENGES) return false;
    const token = offers.find(([, each]) => each)?.[1];
    if (this.#step === "negotiate") {
      if (token !== undefined || this.#hasRepeated) return this.#answerChallenge(token, connection);
      // Some servers answer a connection's first request with a bare offer, whatever it carried.
      this.#hasRepeated = true;
    }
    // Only a refusal on the connection of the challenge says that the credentials are wrong.
    if (this.#step === "authenticate" && !this.restarts) return false;
    this.#moveTo("negotiate");
    this.#hasProbed = false;
    return true;
  }

  /** Where the body of `request` must be kept back, fetches the challenge without it, and then opens `request`. */
  openAfterProbe(opener: Opener, request: Request): Promise<URLResponse> | undefined {
    const isDue = !this.#isForTunnel && !this.#hasProbed && this.#step !== "authenticate" && !hasSmallBody(request);
    return isDue ? this.#probe(opener, request).then(() => opener.open(request)) : undefined;
  }

  async #probe(opener: Opener, request: Request): Promise<void> {
    const probe = request.clone();
    // An empty PUT would do harm where no login is needed. It is sent only after the real one has been challenged.
    const isKnownToAsk = this.#isHeadOpen && this.#challenges > 0;
    probe.method = isKnownToAsk ? request.getMethod() : "HEAD";
    probe.data = undefined;
    for (const [name] of probe.headerItems()) if (BODY_HEADER.test(name)) probe.removeHeader(name);
    probe.addHeader("Cache-Control", "no-cache, no-store");
    Object.assign(probe.options, { redirect: "manual", throwHttpErrors: false, onProgress: undefined });
    this.#moveTo("negotiate");
    this.#hasProbed = this.isProbing = true;
    try {
      (await opener.open(probe)).close();
    } finally {
      this.isProbing = false;
    }
  }

  #answerChallenge(token: string | undefined, connection: ConnectionInfo | undefined): boolean {
    const challenge = token === undefined ? undefined : parseChallenge(Buffer.from(token, "base64"));
    // For an `http:` server, any TLS on the connection is a proxy's.
    const certificate = this.#server.protocol === "https:" && connection ? peerCertificateOf(connection) : undefined;
    const target = { host: this.#server.hostname, binding: certificate && channelBindingOf(certificate) };
    this.#answer = challenge && authenticateMessage(challenge, this.#credentials, target);
    if (this.#answer === undefined) return false;
    this.#step = "authenticate";
    this.#challengedOn = connection;
    return true;
  }

  #moveTo(step: "plain" | "negotiate"): void {
    this.#step = step;
    this.#answer = undefined;
  }
}
