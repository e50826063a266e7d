// A user's strict project. It is only compiled, never run.
import {
  BaseHandler,
  buildOpener,
  HTTPError,
  HTTPRedirectHandler,
  Request,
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
