// What the Fetch Standard decides afresh for each hop of a call. The opener's own handler follows the redirects.
import { InvalidURL, URLError } from "../core/errors.ts";
import { HTTPError } from "../message/http-error.ts";
import { notReplayable } from "../message/request-data.ts";
import type { URLResponse } from "../message/response.ts";
import type { Request } from "../opener/request.ts";
import { type HeaderLines, type Init, referrerOf } from "./arguments.ts";
import { isStream } from "./body.ts";
import { globalOrigin } from "./built-in.ts";
import { DEFAULT_POLICY, originFor, policyIn, referrerFor } from "./referrer.ts";

/** The ports of other protocols, whose servers might take a request for commands ("port blocking" in the standard). */
const BAD_PORTS = new Set(
  (
    "1 7 9 11 13 15 17 19 20 21 22 23 25 37 42 43 53 69 77 79 87 95 101 102 103 104 109 110 111 113 115 117 119 123 " +
    "135 137 139 143 161 179 389 427 465 512 513 514 515 526 530 531 532 540 548 554 556 563 587 601 636 989 990 993 " +
    "995 1719 1720 1723 2049 3659 4045 4190 5060 5061 6000 6566 6665 6666 6667 6668 6669 6679 6697 10080"
  ).split(" "),
);
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

export function checkPort({ port, protocol }: URL, url: string): void {
  if (!BAD_PORTS.has(port) || (protocol !== "http:" && protocol !== "https:")) return;
  const hint = "The Fetch Standard keeps it for another protocol. urlopen() opens any port.";
  throw new InvalidURL(`${port} is a bad port for fetch`, { url, hint });
}

export class Hops {
  /** The `type` of the response. It changes for good once a redirect leaves the first origin. */
  type: "basic" | "cors" | "opaque" = "basic";
  readonly #init: Init;
  readonly #first: URL;
  /** Each hop starts from what the last one sent, so what a policy has cut off stays so. */
  #referrer: URL | undefined;
  #policy: string;
  #client = globalOrigin();
  #keepsBody = true;

  constructor(url: URL, init: Init) {
    this.#first = url;
    this.#init = init;
    this.#referrer = referrerOf(init);
    this.#policy = init.referrerPolicy || DEFAULT_POLICY;
  }

  /** For the first hop. A `Referer` or an `Origin` of the caller's own is left alone, here and after redirects. */
  addHeaders(lines: HeaderLines, method: string): void {
    if (this.#referrer === undefined && this.#client === undefined) return;
    if (lines.has("referer")) this.#referrer = undefined;
    if (lines.has("origin")) this.#client = undefined;
    for (const [name, value] of this.#headersFor(this.#first, method)) {
      if (value !== undefined) lines.set(name.toLowerCase(), [name, value]);
    }
  }

  follow(next: Request, response: URLResponse): void {
    const { url } = next;
    const { mode, body } = this.#init;
    checkPort(url, next.fullUrl);
    this.#checkCredentials(response);
    if (isStream(body) && response.status !== 303 && this.#keepsBody) throw notReplayable(response.url);
    this.#keepsBody = next.data !== undefined;
    if (url.origin !== this.#first.origin) {
      const hint = 'It redirects to another origin, and "mode" is "same-origin".';
      if (mode === "same-origin") throw new HTTPError(response, { code: "REDIRECT_REFUSED", hint });
      this.type = mode === "no-cors" ? "opaque" : "cors";
    }
    this.#policy = policyIn(response.headers.get("Referrer-Policy")) ?? this.#policy;
    for (const [name, value] of this.#headersFor(url, next.getMethod())) {
      if (value === undefined) next.removeHeader(name);
      else next.addHeader(name, value);
    }
  }

  /** Refuses the final responses that the opener gives to its caller and the standard does not. */
  checkResponse(response: URLResponse, redirect: Init["redirect"]): void {
    if (response.status === 101) {
      response.close();
      throw new URLError("The server switched protocols unasked", { code: "BAD_RESPONSE", url: response.url });
    }
    if (response.status < 300 || redirect === "manual" || !REDIRECT_STATUSES.includes(response.status)) return;
    if (redirect === "error") {
      throw new HTTPError(response, { code: "REDIRECT_REFUSED", hint: 'The "redirect" option is "error".' });
    }
    if (response.headers.get("Location") === "") {
      throw new HTTPError(response, { code: "BAD_REDIRECT", hint: "Its Location is empty." });
    }
  }

  /** A server may not log us in to another origin by the URL that it redirects to. */
  #checkCredentials(response: URLResponse): void {
    const [location = ""] = response.headers.getAll("Location");
    if ((this.#init.mode ?? "cors") !== "cors" || !URL.canParse(location, response.url)) return;
    const { username, password, origin } = new URL(location, response.url);
    if (username + password === "" || (this.type === "basic" && origin === globalOrigin()?.origin)) return;
    throw new HTTPError(response, { code: "BAD_REDIRECT", hint: "It redirects to a URL with credentials." });
  }

  *#headersFor(url: URL, method: string): Generator<[name: string, value: string | undefined]> {
    if (this.#referrer !== undefined) {
      this.#referrer = referrerFor(this.#referrer, url, this.#policy);
      yield ["Referer", this.#referrer?.href];
    }
    if (this.#client === undefined) return;
    if (this.type === "cors") yield ["Origin", this.#client.origin];
    else yield ["Origin", /^(get|head)$/i.test(method) ? undefined : originFor(this.#client, url, this.#policy)];
  }
}
