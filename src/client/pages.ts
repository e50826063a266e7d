// Follows `Link: <…>; rel=next` from one response to the next (RFC 8288).
import { addCallSite } from "../core/call-site.ts";
import { URLError } from "../core/errors.ts";
import { redactUrl } from "../core/redact.ts";
import { linkTarget } from "../message/parameters.ts";
import type { URLResponse } from "../message/response.ts";
import type { Opener } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";

function withoutFragment(url: string): string {
  return url.split("#", 1)[0] as string;
}

function badLink(code: "BAD_LINK" | "CIRCULAR_LINK", from: string, target: string, why: string): URLError {
  return new URLError(`The link to the next page leads to "${redactUrl(target)}", ${why}`, { code, url: from });
}

/** Each page is asked for as if the first had redirected to it, so that what belongs to that origin stays there. */
function nextRequest(first: Request, page: URLResponse): Request | undefined {
  const target = page.headers
    .getAll("link")
    .map((line) => linkTarget(line, "next"))
    .find((found) => found !== undefined);
  if (target === undefined) return undefined;
  const url = URL.canParse(target, page.url) ? new URL(target, page.url) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw page.blame(badLink("BAD_LINK", page.url, target, "which is no http: or https: URL"));
  }
  // The server's own spelling is kept where it can be, since it may be signed.
  const next = first.redirectTo(/^https?:\/\//i.test(target) ? target : url);
  next.redirects = first.redirects;
  next.unverifiable = first.unverifiable;
  next.options.homeUrl = first.url;
  return next;
}

export async function* followPages(opener: Pick<Opener, "open">, first: Request): AsyncGenerator<URLResponse> {
  const seen = new Set<string>();
  const checkNew = (url: string, from: string): void => {
    if (!seen.has(withoutFragment(url))) return;
    throw addCallSite(badLink("CIRCULAR_LINK", from, url, "which is an earlier page"), first.getMethod());
  };
  let lastUrl = "";
  for (let request: Request | undefined = first; request !== undefined; ) {
    checkNew(request.fullUrl, lastUrl);
    const page = await opener.open(request);
    let isPassed = false;
    try {
      checkNew(page.url, lastUrl);
      seen.add(withoutFragment(request.fullUrl)).add(withoutFragment(page.url));
      yield page;
      isPassed = true;
    } finally {
      // The loop was left early. A page that has all arrived holds no connection, and stays readable.
      if (!isPassed && !page.hasArrived) page.close();
    }
    lastUrl = page.url;
    request = nextRequest(first, page);
  }
}
