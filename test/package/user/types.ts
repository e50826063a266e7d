// A user's strict project. It is only compiled, never run.
import {
  BaseHandler,
  buildOpener,
  HTTPError,
  HTTPMessage,
  HTTPRedirectHandler,
  Request,
  type RequestOptions,
  type ResponseOutcome,
  RetryHandler,
  URLError,
  URLResponse,
  urlopen,
  urlretrieve,
} from "urlopen";
import { HTTPResponse } from "urlopen/http";

export class MemoHandler extends BaseHandler {
  override handlerOrder = 400;

  memoOpen(request: Request): URLResponse {
    return new URLResponse(request.selector, { url: request.fullUrl, headers: { "Content-Type": "text/plain" } });
  }

  httpError404(request: Request, response: URLResponse): ResponseOutcome {
    response.close();
    return this.parent.open(request.clone("memo:missing"));
  }

  override anyRequest(request: Request): void {
    request.addHeader("X-Memo", "1");
  }
}

export class SameOrigin extends HTTPRedirectHandler {
  override redirectRequest(request: Request, response: URLResponse, url: URL) {
    return url.origin === request.url.origin ? super.redirectRequest(request, response, url) : undefined;
  }
}

export class WrongHook extends BaseHandler {
  // @ts-expect-error: a hook gives a response or nothing
  httpError404(): string {
    return "gone";
  }
}

export const opener = buildOpener(MemoHandler, new SameOrigin(), new RetryHandler({ retries: 2 }));

export async function read(url: string, timeout?: number): Promise<string | number | undefined> {
  try {
    await using response = await urlopen(url, { opener, timeout, form: new FormData(), headers: new Headers() });
    const { name } = await response.json<{ name: string }>();
    if (response instanceof HTTPResponse && response.version === 11) return response.trailers.get("Digest");
    return name;
  } catch (error) {
    if (error instanceof HTTPError) return error.status;
    if (error instanceof URLError && error.code === "TIMEOUT") return error.step;
    throw error;
  }
}

export async function misspell(url: string): Promise<void> {
  // @ts-expect-error: timeout
  await urlopen(url, { timeOut: 1 });
  // @ts-expect-error: caFile
  await opener.open(url, { tls: { cafile: "ca.pem" } });
  // @ts-expect-error: resume
  await urlretrieve(url, "file", { resum: true });
  // @ts-expect-error: manual
  new Request(url, { redirect: "manuel" });
  // @ts-expect-error: baseUrl
  opener.defaults.baseURL = url;
}

interface Filter {
  q: string;
  since?: Date;
}

interface Sent {
  Accept: string;
}

interface OwnOptions extends RequestOptions {
  retry?: { attempts: number };
}

declare const User: {
  "~standard": {
    version: 1;
    validate(value: unknown): { value: { name: string } } | { issues: { message: string }[] };
  };
};

export async function everyday(url: string, filter: Filter, own: OwnOptions, sent: Sent): Promise<string> {
  const api = urlopen.extend({
    baseUrl: url,
    retry: { shouldRetry: ({ error }) => error.status === 409 },
    handlers: [
      MemoHandler,
      { anyRequest: (request) => request.addHeader("X-Id", "1"), memoOpen: ({ host }) => new URLResponse(host) },
      {
        httpError404(request) {
          return this.parent.open(request);
        },
      },
    ],
  });
  const response: Promise<URLResponse> = api.post(new globalThis.Request(url), { query: filter, form: filter });
  await api(url, { ...own, headers: sent });
  await api(url, { headers: new Headers((await response).headers), retry: 3 });
  api.opener.close();
  for await (const { data } of api("chat").events()) return data;
  for await (const page of api.pages("issues")) for await (const { name } of page.jsonLines(User)) return name;
  // @ts-expect-error: a field is no object
  await api(url, { query: { nested: { a: 1 } } });
  // @ts-expect-error: a promise that was not awaited
  await api(url, { headers: Promise.resolve({}) });
  // @ts-expect-error: retries
  await api(url, { retry: { limit: 2 } });
  // @ts-expect-error: anyRequest
  api.extend({ handlers: [{ anyReqest() {} }] });
  // @ts-expect-error: it may be missing
  (await response).headers.get("A").length;
  // @ts-expect-error: the schema's output has no age
  (await api("me").json(User)).age;
  return (await api("me").json(User)).name;
}

export class TrimmedHeaders extends HTTPMessage {
  override get(name: string): string | undefined {
    return super.get(name)?.trim();
  }
}

// @ts-expect-error: a header is text, also where `get` is not called
export const notAHeader: ReturnType<HTTPMessage["get"]> = 7;
