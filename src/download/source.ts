// The URL's side of a download: asking for all of it, for the rest, or for it only if it has changed.
import { type OpenOptions, urlopen } from "../client/urlopen.ts";
import { now } from "../core/watchdog.ts";
import { encodeFields } from "../message/form.ts";
import { HTTPMessage, headerEntries } from "../message/headers.ts";
import { HTTPError } from "../message/http-error.ts";
import { isFullStatus, isWhole, spanOf } from "../message/ranges.ts";
import { continuationOf, headersForRest, varyingHeaders, versionOf } from "../message/resuming.ts";
import { Request } from "../opener/request.ts";
import { type Copy, conditionsFor, confirms } from "./freshness.ts";
import { type Exchange, identityOf, observe } from "./identity.ts";
import { nameInUrl } from "./names.ts";
import { fingerprint, type Origin, type PartialRecord } from "./records.ts";
import { checkRange, holdsResource, unusable } from "./statuses.ts";
import { isDecoded } from "./transfer.ts";

/** An answer, and where in the file its body belongs. */
export interface Answer extends Exchange {
  /** Set where the body continues the bytes of an earlier try. */
  resumesAt?: number | undefined;
  /** The size of the finished file. */
  total: number | undefined;
  /** The start of the body, where that has been read already. */
  peeked?: Buffer | undefined;
}

/** How servers refuse a `Range` or an `If-Range`. The whole may still be had. */
const RANGE_REFUSALS = new Set([400, 412, 416, 501]);
const CONDITIONS = ["If-None-Match", "If-Modified-Since"];

/** Some servers send a range under a 200 with no `Content-Range`. Only a length can show that it is more than the rest. */
function mayBeRest(headers: HTTPMessage, { validator, total }: PartialRecord, from: number): boolean {
  if (from === 0) return false;
  if (total !== undefined && headers.contentLength !== undefined) return headers.contentLength === total - from;
  // For another version, `If-Range` asks for the whole.
  return (headers.get(validator.name) ?? validator.value) === validator.value;
}

export class Source {
  /** Stands for the caller's URL in what is stored. */
  readonly id: string;
  /** The file name in the URL. */
  readonly name: string | undefined;
  readonly isLocal: boolean;
  readonly method: string;
  /** Whether it is a GET for the whole, which alone can be resumed or made conditional. */
  readonly isPlain: boolean;
  readonly #url: string | URL | Request;
  readonly #options: OpenOptions;
  /** The headers that the caller gave. */
  readonly #headers: HTTPMessage;
  readonly #began = now();

  constructor(url: string | URL | Request, options: OpenOptions) {
    const request = url instanceof Request ? url : undefined;
    const text = request?.fullUrl ?? String(url);
    const headers = [...headerEntries(options.headers ?? {})];
    const hasBody = (options.data ?? options.form ?? request?.data) !== undefined || options.json !== undefined;
    const { onProgress = request?.options.onProgress, decompress = request?.options.decompress ?? false } = options;

    const withoutCredentials = text.replace(/^([^/]*\/\/)[^/?#]*@/, "$1");
    this.id = fingerprint(options.query ? `${withoutCredentials} ${encodeFields(options.query)}` : withoutCredentials);
    this.name = nameInUrl(text);
    this.isLocal = /^\s*file:/i.test(text);
    this.method = String(options.method ?? request?.method ?? (hasBody ? "POST" : "GET")).toUpperCase();
    this.#headers = new HTTPMessage([...(request?.headerItems() ?? []), ...headers]);
    this.isPlain = this.method === "GET" && !hasBody && !this.#headers.get("Range");
    this.#url = url;
    this.#options = { ...options, headers, decompress, onProgress: undefined };
    // The download is reported as it is written, where resumed bytes are known.
    if (hasBody && onProgress) this.#options.onProgress = (step) => step.direction === "upload" && onProgress(step);
  }

  /** Asks for what the caller asked for. A 304 comes back only where the caller set a condition. */
  async open(): Promise<Answer> {
    return this.#checked(await this.#send([]));
  }

  /** Asks for the whole unless `copy` is still current. A 304 comes back only where it speaks of that copy. */
  async openIfChanged(copy: Copy): Promise<Answer> {
    const conditions = conditionsFor(copy);
    if (conditions.length === 0 || CONDITIONS.some((name) => this.#headers.has(name))) return this.open();
    const exchange = await this.#send(conditions);
    const { response } = exchange;
    if (response.status !== 304) return this.#checked(exchange);
    const isSameResource = copy.record ? await this.isFrom(copy.record, exchange) : true;
    if (isSameResource && confirms(copy, response.headers)) return { ...exchange, total: undefined };
    response.close();
    return this.open();
  }

  /** Asks for what follows the first `size` bytes. Where that cannot be had safely, the answer holds the whole. */
  async openRest(size: number, record: PartialRecord): Promise<Answer> {
    // Of a file that is all here, the last byte is asked for, since a 416 would not show which version it speaks of.
    const from = Math.max(0, Math.min(size, (record.total ?? Number.POSITIVE_INFINITY) - 1));
    let exchange: Exchange;
    try {
      exchange = await this.#send(headersForRest(record, from));
    } catch (error) {
      if (!(error instanceof HTTPError) || !RANGE_REFUSALS.has(error.status)) throw error;
      error.close();
      return this.open();
    }
    const { response } = exchange;
    const { status, headers } = response;
    if (isFullStatus(status) && isWhole(spanOf(response))) {
      if (!mayBeRest(headers, record, from)) return this.#checked(exchange);
    } else if (holdsResource(response)) {
      // To start again costs only time, so nothing is taken on trust.
      const rest = isDecoded(response) ? undefined : continuationOf(record, size, response, { trustIfRange: false });
      if (rest && rest.end === rest.total && (await this.isFrom(record, exchange))) {
        return { ...exchange, resumesAt: rest.start, total: rest.total };
      }
    } else if (status !== 304 && !RANGE_REFUSALS.has(status)) {
      return this.#checked(exchange);
    }
    response.close();
    return this.open();
  }

  /** Where the bytes of this exchange come from, for a later try to compare. */
  async originOf(exchange: Exchange): Promise<Origin> {
    const vary = varyingHeaders(exchange.response.headers);
    return { source: this.id, vary, resource: await identityOf(exchange, vary) };
  }

  /** Whether this exchange is with the resource that stored bytes came from. */
  async isFrom({ source, resource, vary = [] }: Origin, exchange: Exchange): Promise<boolean> {
    if (source !== this.id || vary.includes("*")) return false;
    if (resource !== undefined) return resource === (await identityOf(exchange, vary));
    // A record of version 1 knows only the caller's URL, so that very URL must have answered.
    const { url, redirects } = exchange.response;
    const asked = this.#url instanceof Request ? this.#url.fullUrl : String(this.#url);
    if (redirects.length > 0 || !URL.canParse(asked)) return false;
    return url === "" || url === new Request(asked, { query: this.#options.query }).fullUrl;
  }

  /** What a later try needs in order to go on from this answer, if it could. */
  async recordOf(answer: Answer): Promise<PartialRecord | undefined> {
    const { response } = answer;
    const found = this.isPlain && !isDecoded(response) ? versionOf(response, response.url) : undefined;
    return found && isWhole(found.span) ? { ...(await this.originOf(answer)), ...found.version } : undefined;
  }

  /** Whether the finished file is the whole resource, rather than a range, an error page or the result of a POST. */
  givesResource({ response, resumesAt }: Answer): boolean {
    if (!this.isPlain || !holdsResource(response)) return false;
    return resumesAt !== undefined || isWhole(spanOf(response));
  }

  async #send(headers: [string, string][]): Promise<Exchange> {
    const options = { ...this.#options, headers: [...headerEntries(this.#options.headers ?? []), ...headers] };
    // A download that has to start again is still one call.
    if (typeof options.deadline === "number") options.deadline -= now() - this.#began;
    const { response, request } = await observe(() => urlopen(this.#url, options));
    // An opener that is not ours publishes nothing. What the caller gave is then all that is known of the request.
    return { response, request: request ?? new Request("unknown:", { headers: this.#headers, auth: options.auth }) };
  }

  /** Takes an exchange whose range and conditions, if it has any, are the caller's own or those of the opener. */
  #checked(exchange: Exchange): Answer {
    const { request, response } = exchange;
    const sent = (name: string): string | undefined => request.getHeader(name);
    if (response.status === 304 && !CONDITIONS.some(sent)) {
      throw unusable(response, "The server says that the file has not changed, though it was not asked");
    }
    const rangeLength = this.method === "GET" ? checkRange(response, sent("Range")) : undefined;
    const hasLength = this.method !== "HEAD" && response.status !== 204 && !isDecoded(response);
    return { ...exchange, total: hasLength ? (rangeLength ?? response.headers.contentLength) : undefined };
  }
}
