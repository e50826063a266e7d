// The ways of using openers that Python teaches, ported by the rules of docs/python.md.

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  BaseHandler,
  buildOpener,
  HTTPBasicAuthHandler,
  HTTPDefaultErrorHandler,
  HTTPError,
  HTTPPasswordMgrWithPriorAuth,
  HTTPRedirectHandler,
  installOpener,
  ProxyBasicAuthHandler,
  ProxyHandler,
  pathnameToUrl,
  Request,
  URLResponse,
  urlcleanup,
  urlopen,
  urlretrieve,
} from "urlopen";
import { FancyURLopener, URLopener } from "urlopen/legacy";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { tempFolder } from "../support/process.ts";
import { answering, failure, reply, trusted } from "../support/scripted.ts";
import { serveFtp } from "../support/serve-ftp.ts";
import { needsUnix } from "../support/unix.ts";

const textOf = async (opening) => (await opening).text();
const LOGIN = `Basic ${btoa("mo:le!af")}`;

/** Answers with `status` and a Basic challenge until `header` holds the login. */
function guarded(status, header, challenge) {
  const refusal = reply("", { status, headers: { [challenge]: 'Basic realm="Tea Room"' } });
  return answering(({ headers }) => (headers[header] === LOGIN ? reply("in") : refusal));
}

describe("requests", () => {
  test("a PUT over TLS has its status and reason after it is closed", async () => {
    const { url, requests } = await answering(reply("stored", { status: 201 }), { tls: true });
    const request = new Request(url, { data: Buffer.from("leaves"), method: "PUT" });
    request.addHeader("Referer", "https://a.invalid/");
    request.addHeader("referer", "https://b.invalid/");
    const response = await urlopen(request, { tls: trusted() });
    await response[Symbol.asyncDispose]();
    expect([response.status, response.reason]).toEqual([201, "Created"]);
    expect(requests).toMatchObject([{ method: "PUT", body: "leaves" }]);
    expect(requests[0].raw.match(/^referer: .*/gim)).toEqual(["referer: https://b.invalid/"]);
  });

  test("data is refused where it would not be sent", async () => {
    const file = join(tempFolder(), "a");
    writeFileSync(file, "");
    for (const url of [`file://${file}`, `${(await serveFtp()).url}/a`]) {
      expect((await failure(urlopen(url, { data: "a=1" }))).code).toBe("INVALID_METHOD");
    }
  });

  test("a file: URL may name localhost, and no other host", async () => {
    needsUnix("refusing a file: URL with a host");
    const file = join(tempFolder(), "a b#.txt");
    writeFileSync(file, "here");
    const path = pathnameToUrl(file).replace(/^\/+/, "/");
    expect(await textOf(urlopen(`file://localhost${path}`))).toBe("here");
    expect((await failure(urlopen(`file://a.invalid${path}`))).code).toBe("INVALID_URL");
  });
});

describe("handlers", () => {
  test("the stages run in order, and handlerOrder sorts each", async () => {
    const seen = [];
    const named = (name, handlerOrder) => {
      const hooks = ["teaResponse", "unknownOpen", "teaOpen", "defaultOpen", "teaRequest"];
      const methods = Object.fromEntries(hooks.map((hook) => [hook, () => void seen.push(`${name} ${hook}`)]));
      return Object.assign(new BaseHandler(), methods, { handlerOrder });
    };
    class Last extends BaseHandler {
      override handlerOrder = 400;
      override unknownOpen() {
        return new URLResponse("");
      }
    }
    await buildOpener(named("late", 300), Last, named("early", 200)).open("tea:green");
    const stages = ["teaRequest", "defaultOpen", "teaOpen", "unknownOpen", "teaResponse"];
    expect(seen).toEqual(stages.flatMap((hook) => [`early ${hook}`, `late ${hook}`]));
  });

  test("a subclass takes the place of its default, and may leave a redirect to others", async () => {
    class Stay extends HTTPRedirectHandler {
      override redirectRequest() {
        return undefined;
      }
    }
    class Lenient extends HTTPDefaultErrorHandler {
      override httpErrorDefault(_request, response) {
        return response;
      }
    }
    const { url, requests } = await answering(reply("moved", { status: 302, headers: { Location: "/new" } }));
    expect((await failure(buildOpener(Stay).open(url))).status).toBe(302);
    expect(await textOf(buildOpener(Stay, Lenient).open(url))).toBe("moved");
    expect(requests.map(({ target }) => target)).toEqual(["/", "/"]);
  });

  test("an HTTPError reads like a response, and holds the one that a handler can return", async () => {
    const { url } = await answering(reply("one\ntwo\n", { status: 404, headers: { "X-Tea": "none" } }));
    const error = await failure(urlopen(url));
    expect([error.getUrl(), error.getCode(), error.info().get("x-tea")]).toEqual([`${url}/`, 404, "none"]);
    expect(String(await error.readLine())).toBe("one\n");
    class Replay extends BaseHandler {
      override defaultOpen() {
        return error.response;
      }
    }
    expect(await textOf(buildOpener(Replay).open("tea:green"))).toBe("two\n");
  });

  test("a redirect may lead to FTP, and to no local file", async () => {
    const ftp = await serveFtp();
    const { url } = await answering(({ target }) =>
      reply("", { status: 302, headers: { Location: target === "/ftp" ? `${ftp.url}/a` : "file:///a" } }),
    );
    expect(await textOf(urlopen(`${url}/ftp`))).toBe("hello");
    expect(await failure(urlopen(`${url}/file`))).toBeInstanceOf(HTTPError);
  });
});

describe("logins", () => {
  test("a handler that is given a password serves urlopen once it is installed", async () => {
    const { url } = await guarded(401, "authorization", "WWW-Authenticate");
    const handler = new HTTPBasicAuthHandler();
    handler.addPassword("Tea Room", `${url}/menu.py`, "mo", "le!af");
    onTestFinished(() => installOpener(undefined));
    installOpener(buildOpener(handler));
    expect(await textOf(urlopen(`${url}/menu.py`))).toBe("in");
    expect((await failure(urlopen(`${url}/other.py`))).status).toBe(401);
  });

  test("a proxy's password may be stored under its host and port", async () => {
    const proxy = await guarded(407, "proxy-authorization", "Proxy-Authenticate");
    const handler = new ProxyBasicAuthHandler();
    handler.addPassword("Tea Room", `${proxy.host}:${proxy.port}`, "mo", "le!af");
    const opener = buildOpener(new ProxyHandler({ http: `${proxy.url}/` }), handler);
    expect(await textOf(opener.open("http://shop.invalid/"))).toBe("in");
  });

  test("a login that was accepted goes at once to the URIs below", async () => {
    const { url, requests } = await guarded(401, "authorization", "WWW-Authenticate");
    const logins = new HTTPPasswordMgrWithPriorAuth();
    logins.addPassword("Tea Room", url, "mo", "le!af");
    const opener = buildOpener(new HTTPBasicAuthHandler(logins));
    await opener.open(`${url}/tins`);
    await opener.open(`${url}/tins/7`);
    expect(requests.map(({ headers }) => headers.authorization)).toEqual([undefined, LOGIN, LOGIN]);
  });
});

describe("the legacy interface", () => {
  test("urlretrieve posts, reports from block 0, and keeps the suffix in a file that urlcleanup removes", async () => {
    const { url, requests } = await answering("HTTP/1.0 200 OK\r\n\r\nassam", { close: true });
    const reports = [];
    const reportHook = (...report) => void reports.push(report);
    const { filename } = await urlretrieve(`${url}/list.csv?a.b`, undefined, { data: "a=1", reportHook });
    expect([requests[0].method, filename.slice(-4), readFileSync(filename, "utf8")]).toEqual(["POST", ".csv", "assam"]);
    expect(reports.map(([count, , total]) => [count, total])).toEqual([
      [0, -1],
      [1, -1],
    ]);
    await urlcleanup();
    expect(existsSync(filename)).toBe(false);
  });

  test("a local file is reported only where it is copied", async () => {
    const [file, copy] = ["a", "b"].map((name) => join(tempFolder(), name));
    writeFileSync(file, "local");
    const reportHook = vi.fn();
    await new URLopener().retrieve(file, undefined, { reportHook });
    expect(reportHook).not.toHaveBeenCalled();
    await new URLopener().retrieve(file, copy, { reportHook });
    expect(reportHook).toHaveBeenLastCalledWith(1, expect.any(Number), 5);
  });

  test("empty proxies turn off those of the environment", async () => {
    const [proxy, origin] = await Promise.all([answering(reply("proxied")), answering(reply("direct"))]);
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv("http_proxy", proxy.url).stubEnv("no_proxy", "");
    await using usual = new FancyURLopener();
    await using direct = new FancyURLopener({ proxies: {} });
    expect([await textOf(usual.open(origin.url)), await textOf(direct.open(origin.url))]).toEqual([
      "proxied",
      "direct",
    ]);
  });
});
