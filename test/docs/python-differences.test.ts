// What a script that is ported from Python leans on, and the differences that docs/python.md promises.
import {
  BaseHandler,
  buildOpener,
  HTTPBasicAuthHandler,
  HTTPDigestAuthHandler,
  HTTPError,
  HTTPErrorProcessor,
  HTTPHandler,
  HTTPPasswordMgr,
  installOpener,
  OpenerDirector,
  Request,
  URLResponse,
  urlopen,
} from "urlopen";
import * as http from "urlopen/http";
import { urlencode } from "urlopen/parse";
import { describe, expect, onTestFinished, test } from "vitest";
import { answering, failure, reply } from "../support/scripted.ts";

describe("urllib.request", () => {
  test("data gets the form type, and a length only where it has one", async () => {
    const { url, requests } = await answering(reply());
    await urlopen(url, { data: urlencode({ tea: "earl grey", cups: 0 }) });
    await urlopen(url, { data: "" });
    await urlopen(url, { data: [Buffer.from("oo"), Buffer.from("long")] });
    await urlopen(url, { data: [Buffer.from("oo"), Buffer.from("long")].values() });
    const framing = ({ headers }) => headers["content-length"] ?? headers["transfer-encoding"];
    expect(requests.map((request) => [request.method, framing(request), request.body])).toEqual([
      ["POST", "20", "tea=earl+grey&cups=0"],
      ["POST", "0", ""],
      ["POST", "6", "oolong"],
      ["POST", "chunked", "oolong"],
    ]);
    for (const { headers } of requests) expect(headers["content-type"]).toBe("application/x-www-form-urlencoded");
  });

  test("addHeaders replaces the opener's own headers, and yields to a request's", async () => {
    const { url, requests } = await answering(reply());
    const opener = buildOpener();
    opener.addHeaders = [["User-agent", "Kettle/2"]];
    await opener.open(url);
    await opener.open(url, { headers: { "USER-AGENT": "Pot/1" } });
    expect(requests.map(({ raw }) => raw.match(/^(user-agent|accept):.*/gim))).toEqual([
      ["User-agent: Kettle/2"],
      ["USER-AGENT: Pot/1"],
    ]);
  });

  test("a subclass of Request can override getMethod", async () => {
    class Purge extends Request {
      override getMethod() {
        return "PURGE";
      }
    }
    const { url, requests } = await answering(reply());
    await urlopen(new Purge(url));
    expect(requests[0].method).toBe("PURGE");
  });

  test("setProxy changes the selector, and leaves the host and the scheme", async () => {
    const proxy = await answering(reply());
    const request = new Request("http://shop.invalid/tea#green");
    request.setProxy(`${proxy.host}:${proxy.port}`, "http");
    await urlopen(request);
    expect([request.type, request.host]).toEqual(["http", "shop.invalid"]);
    expect([request.selector, proxy.requests[0].target]).toEqual(Array(2).fill("http://shop.invalid/tea"));
  });

  test("a redirect may use the URI header, and keeps a PUT with its body", async () => {
    const { url, requests } = await answering(({ target }) =>
      target === "/old" ? reply("", { status: 302, headers: { URI: "/new" } }) : reply(),
    );
    const response = await urlopen(`${url}/old`, { method: "PUT", data: "sencha" });
    expect(response.url).toBe(`${url}/new`);
    expect(requests[1]).toMatchObject({ method: "PUT", body: "sencha" });
  });

  test("an opener made by hand has only the policies that it is given", async () => {
    const { url } = await answering(reply("sold out", { status: 410 }));
    const opener = new OpenerDirector();
    expect(await failure(opener.open(url))).toMatchObject({ code: "UNKNOWN_SCHEME" });
    opener.addHandler(new HTTPHandler());
    expect(await (await opener.open(url)).text()).toBe("sold out");

    class Gone extends BaseHandler {
      httpError410() {
        return new URLResponse("try mint");
      }
    }
    opener.addHandler(new HTTPErrorProcessor(), new Gone());
    expect(await (await opener.open(url)).text()).toBe("try mint");
  });

  test("any object with open() can be installed", async () => {
    onTestFinished(() => installOpener(undefined));
    installOpener({ open: async (url) => new URLResponse(`asked for ${url}`) });
    expect(await (await urlopen("tea:green")).text()).toBe("asked for tea:green");
  });

  test("one login can be stored for a list of URIs", () => {
    const logins = new HTTPPasswordMgr();
    logins.addPassword("pantry", ["https://a.invalid/tins/", "b.invalid:8080"], "mo", "leaf");
    const uris = ["https://a.invalid/tins/7", "http://b.invalid:8080/", "http://b.invalid/", "http://a.invalid/tins/"];
    expect(uris.map((uri) => logins.findUserPassword("pantry", uri)?.user)).toEqual(["mo", "mo", undefined, undefined]);
  });

  test("a challenge of an unknown scheme is a plain 401", async () => {
    const { url, requests } = await answering(reply("", { status: 401, headers: { "WWW-Authenticate": "NTLM" } }));
    const error = await failure(buildOpener(HTTPBasicAuthHandler, HTTPDigestAuthHandler).open(url));
    expect(error).toBeInstanceOf(HTTPError);
    expect([error.code, error.status, requests.length]).toEqual(["HTTP_STATUS", 401, 1]);
  });

  test("a data: URL may be wrapped over lines", async () => {
    expect(await (await urlopen("data:;base64,bWF0\n  Y2hh\n")).text()).toBe("matcha");
  });
});

describe("http.client", () => {
  test("a body is read in pieces until closed, and the connection then takes the next request", async () => {
    const { host, port, requests } = await answering(({ method }) =>
      method === "HEAD" ? reply("rooibos").replace("rooibos", "") : reply("rooibos"),
    );
    await using connection = new http.HTTPConnection(host, port);
    await connection.request("GET", "/");
    const response = await connection.getResponse();
    const pieces = [];
    while (!response.closed && pieces.length < 9) pieces.push(String(await response.read(3)));
    expect(pieces).toEqual(["roo", "ibo", "s"]);
    expect(await response.read()).toHaveLength(0);

    await connection.request("HEAD", "/");
    const head = await connection.getResponse();
    expect([head.getHeader("Content-Length"), (await head.read()).length]).toEqual(["7", 0]);
    expect(requests.map((request) => request.connection)).toEqual([0, 0]);
  });

  test("the statuses that were renamed keep their older constants", () => {
    const { REQUEST_ENTITY_TOO_LARGE, REQUEST_URI_TOO_LONG, REQUESTED_RANGE_NOT_SATISFIABLE } = http;
    expect([REQUEST_ENTITY_TOO_LARGE, REQUEST_URI_TOO_LONG, REQUESTED_RANGE_NOT_SATISFIABLE]).toEqual([413, 414, 416]);
    expect(http.UNPROCESSABLE_ENTITY).toBe(422);
  });
});
