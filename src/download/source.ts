// The URL's side of a download: asking for all of it, or for the rest.
import { type OpenOptions, urlopen } from "../client/urlopen.ts";
import { now } from "../core/watchdog.ts";
import { encodeFields } from "../message/form.ts";
import { headerEntries } from "../message/headers.ts";
import { HTTPError } from "../message/http-error.ts";
import type { URLResponse } from "../message/response.ts";
import { Request } from "../opener/request.ts";
import { versionOf } from "../policies/retry/resume.ts";
import { nameInUrl } from "./names.ts";
import { fingerprint, type PartialRecord } from "./records.ts";
import { isDecoded } from "./transfer.ts";

/** An answer, and where in the file its body begins. */
export interface Answer {
  response: URLResponse;
  start: number;
  total: number | undefined;
}

const schemeOf = ({ url }: URLResponse): string => url.slice(0, url.indexOf(":"));

export class Source {
  /** Stands for the URL in what is stored. */
  readonly id: string;
  /** The file name in the URL. */
  readonly name: string | undefined;
  readonly isLocal: boolean;
  /** Whether it is a GET for the whole, which alone can be resumed or made conditional. */
  readonly isPlain: boolean;
  readonly #url: string | URL | Request;
  readonly #options: OpenOptions;
  readonly #isHead: boolean;
  readonly #began = now();

  constructor(url: string | URL | Request, options: OpenOptions) {
    const request = url instanceof Request ? url : undefined;
    const text = request?.fullUrl ?? String(url);
    const headers = [...headerEntries(options.headers ?? {})];
    const hasBody = (options.data ?? options.form ?? request?.data) !== undefined || options.json !== undefined;
    const method = String(options.method ?? request?.method ?? (hasBody ? "POST" : "GET")).toUpperCase();
    const hasRange = request?.hasHeader("Range") || headers.some(([name, value]) => value && /^range$/i.test(name));
    const { onProgress = request?.options.onProgress, decompress = request?.options.decompress ?? false } = options;

    const withoutLogin = text.replace(/^([^/]*\/\/)[^/?#]*@/, "$1");
    this.id = fingerprint(options.query ? `${withoutLogin} ${encodeFields(options.query)}` : withoutLogin);
    this.name = nameInUrl(text);
    this.isLocal = /^\s*file:/i.test(text);
    this.isPlain = method === "GET" && !hasBody && !hasRange;
    this.#isHead = method === "HEAD";
    this.#url = url;
    this.#options = { ...options, headers, decompress, onProgress: undefined };
    // The download is reported as it is written, where resumed bytes are known.
    if (hasBody && onProgress) this.#options.onProgress = (step) => step.direction === "upload" && onProgress(step);
  }

  async open(...headers: [string, string][]): Promise<Answer> {
    const options = { ...this.#options, headers: [...headerEntries(this.#options.headers ?? []), ...headers] };
    // A download that has to start again is still one call.
    if (typeof options.deadline === "number") options.deadline -= now() - this.#began;
    const response = await urlopen(this.#url, options);
    const hasLength = !this.#isHead && response.status !== 204 && !isDecoded(response);
    return { response, start: 0, total: hasLength ? response.headers.contentLength : undefined };
  }

  /** Asks for what follows the first `size` bytes. Where that cannot be had safely, the answer starts at 0. */
  async openRest(size: number, record: PartialRecord): Promise<Answer> {
    // Of a file that is all here, the last byte is asked for, since a 416 would not show which version it speaks of.
    const from = Math.max(0, Math.min(size, (record.total ?? Number.POSITIVE_INFINITY) - 1));
    let answer: Answer;
    try {
      answer = await this.open(["Range", `bytes=${from}-`], ["If-Range", record.validator.value]);
    } catch (error) {
      if (!(error instanceof HTTPError) || error.status !== 416) throw error;
      error.close();
      return this.open();
    }
    const { response } = answer;
    if (response.status !== 206 && response.status !== 416) return answer;
    const rest = restIn(response, size, record);
    if (rest) return rest;
    response.close();
    return this.open();
  }

  /** What a later try needs in order to go on from this answer, if it could. */
  recordOf(response: URLResponse): PartialRecord | undefined {
    const version = this.isPlain && response.status === 200 && versionOf(response, schemeOf(response));
    if (!version || isDecoded(response)) return undefined;
    return { source: this.id, validator: version.validator, total: version.total, coding: version.coding };
  }
}

/** Some servers pass over `If-Range`, so the answer has to show for itself that it is the rest of the same version. */
function restIn(response: URLResponse, size: number, record: PartialRecord): Answer | undefined {
  const { status, headers } = response;
  const range = /^bytes[ =](\d+)-(\d+)\/(\d+)$/i.exec(headers.get("content-range") ?? "");
  if (status !== 206 || !range || isDecoded(response)) return undefined;
  const [start, end, total] = [Number(range[1]), Number(range[2]) + 1, Number(range[3])];
  const isSame =
    headers.get(record.validator.name) === record.validator.value &&
    headers.get("content-encoding") === record.coding &&
    total === (record.total ?? total);
  const isRest =
    start <= size && start < end && end === total && (headers.contentLength ?? end - start) === end - start;
  return isSame && isRest ? { response, start, total } : undefined;
}
