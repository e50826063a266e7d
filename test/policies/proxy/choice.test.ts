import { inspect } from "node:util";
import { BaseHandler, buildOpener, getProxies, getSystemProxies, ProxyHandler, Request, URLResponse } from "urlopen";
import { afterEach, describe, expect, test, vi } from "vitest";
import { parseRegistry, parseScutil } from "../../../src/policies/proxy/system-formats.ts";
import { answering, failure, reply } from "../../support/scripted.ts";
import { needsUnix } from "../../support/unix.ts";

/** Answers every request with the proxy that was chosen for it, so that nothing is dialled. */
class Reporter extends BaseHandler {
  defaultOpen(request) {
    return new URLResponse(request.proxy?.href ?? "direct");
  }
}

async function chosen(proxies, url, options = {}) {
  return (await buildOpener(new ProxyHandler(proxies), Reporter).open(url, options)).text();
}

function setEnv(variables) {
  for (const [name, value] of Object.entries<string>(variables)) vi.stubEnv(name, value);
}

afterEach(() => void vi.unstubAllEnvs());

test.each([
  [
    { HTTP_PROXY: "a", All_Proxy: " b ", no_proxy: "c" },
    { http: "a", all: "b", no: "c" },
  ],
  [{ http_proxy: "lower", HTTP_PROXY: "upper" }, { http: "lower" }],
  [{ http_proxy: "", HTTP_PROXY: "upper" }, {}],
  [{ REQUEST_METHOD: "GET", HTTP_PROXY: "client", HTTPS_PROXY: "a" }, { https: "a" }],
  [{ REQUEST_METHOD: "GET", HTTP_proxy: "a" }, { http: "a" }],
])("getProxies() with %j", (variables, expected) => {
  if ("http_proxy" in variables && "HTTP_PROXY" in variables) needsUnix("variables that differ only in case");
  setEnv(variables);
  expect(getProxies()).toEqual(expected);
});

test("the scheme's proxy wins over all, and the option over both", async () => {
  setEnv({ http_proxy: "p.test:3128", all_proxy: "socks5h://s.test", no_proxy: "near.test" });
  expect(await chosen(undefined, "http://a.test")).toBe("http://p.test:3128/");
  expect(await chosen(undefined, "https://a.test")).toBe("socks5h://s.test");
  expect(await chosen({}, "http://a.test")).toBe("direct");
  expect(await chosen({ http: "q.test" }, "http://near.test")).toBe("direct");
  expect(await chosen({ http: "q.test", no: "" }, "http://near.test")).toBe("http://q.test/");
  expect(await chosen(undefined, "http://a.test", { proxy: false })).toBe("direct");
  expect(await chosen(undefined, "http://near.test", { proxy: "o.test" })).toBe("http://o.test/");
  expect(await chosen(undefined, "http://a.test", { unixSocket: "unused" })).toBe("direct");
  for (const url of ["data:,a", "file:///a"]) expect(await chosen(undefined, url)).toBe("direct");

  const request = new Request("http://a.test");
  request.setProxy("set.test:1");
  expect(await chosen(undefined, request)).toBe("http://set.test:1/");
});

test("a bad proxy fails only the calls that it is for, and shows no password", async () => {
  const proxies = { https: "htp://u:s3cret@p.test" };
  expect(await chosen(proxies, "http://a.test")).toBe("direct");
  const error = await failure(chosen(proxies, "https://a.test"));
  expect(error).toMatchObject({ code: "INVALID_URL", message: expect.stringMatching(/proxy.*p\.test/) });
  expect(inspect([error, new ProxyHandler(proxies)], { showHidden: true })).not.toContain("s3cret");
});

test.each([
  ["a.test", "a.test x.a.test a.test. a.test:81", "bada.test a.test.b"],
  [".a.test", "a.test x.a.test", "bada.test"],
  ["*.a.test", "x.a.test", "bada.test"],
  ["a.test.", "a.test x.a.test.", "test"],
  ["a.test:8080", "a.test:8080", "a.test"],
  ["a.test:80", "a.test", "a.test:8080"],
  ["::1", "[::1] [0::1]:81", "[::2]"],
  ["[::1]:81, fd00::/8", "[::1]:81 [fd12::1]", "[::1] [fe00::1]"],
  ["10.0.0.0/8", "10.1.2.3", "11.0.0.1 10.test"],
  ["0.0.1, 10.0.0.0/99", "", "10.0.0.1"],
  ["192.168.*;172.16/12;<local>", "192.168.1.1 172.17.0.1 intranet", "192.169.1.1 a.test"],
  ["*", "a.test [::1]", ""],
  [" B.Test , ,\tbücher.test http://c.test/", "b.test bücher.test c.test", "a.test"],
])("no_proxy=%s", async (no, direct, proxied) => {
  for (const host of `${direct} ${proxied}`.trim().split(" ")) {
    const expected = direct.split(" ").includes(host) ? "direct" : "http://p.test/";
    expect(await chosen({ all: "p.test", no }, `http://${host}/`), host).toBe(expected);
  }
});

test("the choice is made again after a redirect, and the login stays behind", async () => {
  const origin = await answering(reply());
  const proxy = await answering(reply("", { status: 302, headers: { Location: origin.url } }));
  const handler = new ProxyHandler({ http: `u:p@127.0.0.1:${proxy.port}`, no: "127.0.0.1" });
  await buildOpener(handler).open("http://a.test/x#y");
  expect(proxy.requests).toMatchObject([
    { target: "http://a.test/x", headers: { host: "a.test", "proxy-authorization": `Basic ${btoa("u:p")}` } },
  ]);
  expect(origin.requests[0].raw).not.toMatch(/authorization/i);
});

test("a handler that moves a call to another proxy does not take the login along", async () => {
  const first = await answering(reply("", { status: 502 }));
  const second = await answering(reply());
  class FailOver extends BaseHandler {
    httpError502(request, response) {
      response.close();
      request.options.proxy = second.url;
      return this.parent.open(request);
    }
  }
  await buildOpener(FailOver).open("http://a.test/", { proxy: `u:p@127.0.0.1:${first.port}` });
  expect(second.requests[0].raw).not.toMatch(/authorization/i);
});

describe("the system's settings", () => {
  test("of macOS", () => {
    const output = `<dictionary> {
  ExceptionsList : <array> {
    0 : *.local
    1 : 169.254/16
  }
  ExcludeSimpleHostnames : 1
  FTPEnable : 0
  FTPProxy : off.test
  HTTPEnable : 1
  HTTPPort : 3128
  HTTPProxy : p.test
  SOCKSEnable : 1
  SOCKSPort : 1080
  SOCKSProxy : ::1
  __SCOPED__ : <dictionary> {
    en0 : <dictionary> {
      HTTPProxy : scoped.test
    }
  }
}`;
    const no = "*.local,169.254/16,<local>";
    expect(parseScutil(output)).toEqual({ http: "http://p.test:3128", all: "socks5h://[::1]:1080", no });
  });

  test.each([
    ["0x0", "p:1", {}],
    ["0x1", "p:1", { http: "http://p:1", https: "http://p:1", ftp: "http://p:1", no: "10.*,<local>" }],
    ["0x1", "https=p:1;ftp=;socks=s:2", { https: "http://p:1", all: "socks4://s:2", no: "10.*,<local>" }],
  ])("of Windows: %s %s", (enable, server, expected) => {
    const lines = [
      "HKEY_CURRENT_USER\\Software\\Microsoft\\Windows\\CurrentVersion\\Internet Settings",
      `    ProxyEnable    REG_DWORD    ${enable}`,
      `    ProxyServer    REG_SZ    ${server}`,
      "    ProxyOverride    REG_SZ    10.*;<local>",
    ];
    expect(parseRegistry(lines.join("\r\n"))).toEqual(expected);
  });

  test.runIf(process.platform === "linux")("of Linux, which has none", async () => {
    expect(await getSystemProxies()).toEqual({});
  });
});
