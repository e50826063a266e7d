// What a handler can do with the public names alone.
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { Readable } from "node:stream";
import {
  BaseHandler,
  buildOpener,
  HTTPError,
  HTTPRedirectHandler,
  Request,
  RetryHandler,
  URLResponse,
  urlopen,
} from "urlopen";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { describe, expect, onTestFinished, test } from "vitest";
import { answering, failure, reply, serve, trusted } from "../support/scripted.ts";

const handler = (hooks) => Object.assign(new BaseHandler(), hooks);
const never = () => new Promise(() => {});
const to = (Location, status = 302) => reply("", { status, headers: { Location } });

class OwnRedirects extends BaseHandler {
  httpErrorDefault(request, response) {
    const location = response.headers.get("Location");
    if (response.status > 308 || location === undefined) return undefined;
    if (request.redirects.length >= (request.options.maxRedirects ?? 20)) {
      throw new HTTPError(response, { code: "TOO_MANY_REDIRECTS" });
    }
    const next = request.redirectTo(location);
    if (response.status === 303 || (response.status < 303 && request.getMethod() === "POST")) {
      next.method = "GET";
      next.data = undefined;
      next.removeHeader("Content-Type");
    }
    response.close();
    return this.parent.open(next);
  }
}

class OwnRetries extends BaseHandler {
  async httpError503(request, response) {
    const retries = request.state.get(this) ?? 0;
    const delay = 1000 * Number(response.headers.get("Retry-After") ?? 0);
    if (retries === 3 || !request.idempotent || !request.replayable || delay >= request.timeLeft) return undefined;
    request.state.set(this, retries + 1);
    response.close();
    await request.wait(delay);
    return this.parent.open(request);
  }
}

/** Takes the place of the default handler, and follows nothing. */
class NoRedirects extends HTTPRedirectHandler {
  httpError302 = undefined;
  httpError303 = undefined;
  httpError307 = undefined;
}

describe.each([
  ["our", () => buildOpener(new RetryHandler({ delay: 0 }))],
  ["a user's own", () => buildOpener(NoRedirects, OwnRedirects, OwnRetries)],
])("%s redirect and retry handlers", (_, build) => {
  const secrets = { Cookie: "a=b", "X-Api-Key": "key", Referer: "https://a.test/private" };

  test("keep credentials and Referer within an origin, and drop them on the way from https: to http:", async () => {
    const plain = await answering(reply());
    const secure = await answering(({ target }) => to(target === "/" ? "b?'" : plain.url, 307), { tls: true });
    const options = { auth: { bearer: "t" }, headers: { ...secrets, "X-Other": "1" }, json: 1, tls: trusted() };
    const response = await build().open(secure.url, options);
    expect(response.redirects).toEqual([`${secure.url}/`, `${secure.url}/b?'`]);
    const names = ["authorization", "cookie", "x-api-key", "referer", "x-other"];
    const sent = ({ headers, body }) => [body, ...names.filter((name) => name in headers)];
    expect([...secure.requests, ...plain.requests].map(sent)).toEqual([
      ["1", ...names],
      ["1", ...names],
      ["1", "x-other"],
    ]);
  });

  test("keep Referer on the way to another https: origin", async () => {
    const second = await answering(reply(), { tls: true });
    const first = await answering(to(second.url), { tls: true });
    await build().open(first.url, { headers: secrets, tls: trusted() });
    expect(second.requests[0].headers.referer).toBe(secrets.Referer);
  });

  test("turn a POST into a GET, and end a loop", async () => {
    const { url, requests } = await answering(to("/", 303));
    expect((await failure(build().open(url, { json: 1, maxRedirects: 2 }))).code).toBe("TOO_MANY_REDIRECTS");
    expect(requests.map(({ method, body }) => method + body)).toEqual(["POST1", "GET", "GET"]);
  });

  test.each([
    ["a GET", {}, 4],
    ["a POST", { json: 1 }, 1],
    ["a POST with an Idempotency-Key", { json: 1, headers: { "Idempotency-Key": "k" } }, 4],
    ["a PUT of a stream", { method: "PUT", data: () => Readable.from(["a"]) }, 4],
  ])("send %s that keeps failing as often as is safe", async (_name, options, count) => {
    const { url, requests } = await answering(reply("", { status: 503 }));
    expect((await failure(build().open(url, options))).status).toBe(503);
    expect(requests).toHaveLength(count);
  });

  test("do not begin a wait that would outlast the deadline, and leave one when the signal fires", async () => {
    const { url, requests } = await answering(reply("", { status: 503, headers: { "Retry-After": "50" } }));
    expect((await failure(build().open(url, { deadline: 40_000 }))).status).toBe(503);
    const controller = new AbortController();
    const opener = build();
    opener.addHandler(handler({ anyResponse: () => void setImmediate(() => controller.abort("enough")) }));
    expect(await failure(opener.open(url, { signal: controller.signal }))).toBe("enough");
    expect(requests).toHaveLength(2);
  });
});

test("clone keeps credentials for another origin, and redirectTo takes those of the new URL", () => {
  const request = new Request("http://ada:one@a.test/", { headers: { Cookie: "a=b" }, unixSocket: "/a" });
  expect(request.clone("http://b.test/").getHeader("Cookie")).toBe("a=b");
  const next = request.redirectTo("http://bob:two@b.test/");
  expect([next.headerItems(), next.options.auth.user, next.options.unixSocket]).toEqual([[], "bob", undefined]);
  expect(() => request.redirectTo("/a\r\nb")).toThrow(/line break/);
});

describe("wait", () => {
  const waiting = (work, options) => {
    const defaultOpen = async (request) => new URLResponse(String(await work(request).catch((e) => e.code ?? e)));
    return buildOpener(handler({ defaultOpen }))
      .open("wait:", options)
      .then((response) => response.text());
  };

  test("gives what its promise gives", async () => {
    expect(await waiting((request) => request.wait(Promise.resolve(7)))).toBe("7");
    expect(await waiting((request) => request.wait(Promise.reject("no")))).toBe("no");
    expect(await waiting((request) => request.wait("5"))).toMatch(/^TypeError/);
  });

  test.each([2 ** 32, Number.POSITIVE_INFINITY, never()])("for %s ends at the deadline", async (what) => {
    let wait: Promise<unknown>;
    const anyRequest = (request) => {
      request.setDeadline(10);
      wait = request.wait(what);
      return wait;
    };
    await failure(buildOpener(handler({ anyRequest })).open("data:,"));
    expect((await failure(wait)).code).toBe("DEADLINE");
  });
});

describe("a deadline that a handler sets", () => {
  const shorten = (request) => void Object.assign(request.options, { deadline: 20 });

  test.each(["anyRequest", "defaultOpen"])("in %s ends the wait for a server", async (hook) => {
    const { url } = await serve(never);
    expect((await failure(buildOpener(handler({ [hook]: shorten })).open(url))).code).toBe("DEADLINE");
  });

  test.each(["anyRequest", "defaultOpen", "anyResponse"])("ends the wait for another handler's %s", async (hook) => {
    const opener = buildOpener(handler({ anyRequest: shorten }), handler({ [hook]: never }));
    expect((await failure(opener.open("data:,"))).code).toBe("DEADLINE");
  });

  test.each([undefined, 200_000])("in anyResponse ends the body, where the call's own was %s", async (deadline) => {
    const { url } = await answering("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\na");
    const opening = buildOpener(handler({ anyResponse: shorten })).open(url, { deadline });
    expect((await failure(opening.then((response) => response.text()))).code).toBe("DEADLINE");
  });

  test("may be later than the caller's", async () => {
    const opener = buildOpener(
      handler({
        anyRequest: (request) => request.setDeadline(60_000),
        defaultOpen: (request) => request.wait(350),
      }),
    );
    expect((await opener.open("data:,", { deadline: 300 })).status).toBe(200);
  });

  test("counts from the start of the call, however many hops set it", async () => {
    const { url } = await answering(({ target }) => (target === "/" ? to("/next") : reply()));
    const left = [];
    const anyRequest = (request) => {
      request.options.deadline = 60_000;
      left.push(request.timeLeft);
      return request.wait(20);
    };
    await buildOpener(handler({ anyRequest })).open(url);
    expect(left[1]).toBeLessThan(left[0] - 10);
  });
});

test("prepare gives the request as it would go, and nobody hears of it until it is opened", async () => {
  const { url, requests } = await answering(reply("", { headers: { "Set-Cookie": "a=b" } }));
  const heard = [];
  const opener = buildOpener(HTTPCookieProcessor, handler({ anyResponse: () => void heard.push("response") }));
  opener.defaults = { baseUrl: url, auth: { bearer: "t" } };
  await urlopen("first", { opener });
  const listener = () => heard.push("event");
  subscribe("urlopen:request", listener);
  onTestFinished(() => void unsubscribe("urlopen:request", listener));

  const request = await opener.prepare("users", { query: { id: 7 } });
  expect([request.fullUrl, request.getHeader("Cookie"), request.getHeader("Authorization")]).toEqual([
    `${url}/users?id=7`,
    "a=b",
    "Bearer t",
  ]);
  expect([heard, requests.length]).toEqual([["response"], 1]);
  await opener.open(request);
  expect(requests[1]).toMatchObject({ target: "/users?id=7", headers: { cookie: "a=b", authorization: "Bearer t" } });
  expect((await failure(opener.prepare("file:///a", { schemes: ["http"] }))).code).toBe("SCHEME_NOT_ALLOWED");
});
