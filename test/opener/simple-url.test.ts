import fc from "fast-check";
import { buildOpener, Request, urlopen } from "urlopen";
import { expect, test } from "vitest";
import { originOfSimpleUrl } from "../../src/opener/simple-url.ts";
import { answering, reply } from "../support/scripted.ts";

const printable = Array.from({ length: 95 }, (_, code) => String.fromCharCode(32 + code));
const pieces = (...list) => fc.array(fc.constantFrom(...list), { maxLength: 5 }).map((parts) => parts.join(""));
const partsOf = ({ fullUrl, type, host, selector }) => ({ fullUrl, type, host, selector });

function expectAsParsed(text) {
  if (originOfSimpleUrl(text) === undefined) return 0;
  expect(new URL(text).href).toBe(text);
  expect(partsOf(new Request(text))).toEqual(partsOf(new Request(new URL(text))));
  return 1;
}

test("each character that is taken as written is one that the URL parser leaves alone", () => {
  const texts = printable.flatMap((mark) => [
    `http://a${mark}b/`,
    `http://a/${mark}`,
    `http://a/b${mark}`,
    `http://a/?${mark}`,
  ]);
  expect(texts.filter(expectAsParsed).length).toBeGreaterThan(250);
});

test("a URL that is not parsed has the parts that parsing gives", () => {
  const host = pieces("a", "B", ".", "1", "0x7f", "127.0.0.1", ":", ":80", ":443", ":8080", "_", "xn--");
  const path = pieces("/", "a", ".", "..", "%2e", "%2E", "%", "?", "'", "#", "\\", "é", "\n", "@");
  const texts = fc.sample(fc.tuple(fc.constantFrom("http", "https"), host, path), { seed: 7, numRuns: 20_000 });
  expect(texts.filter(([scheme, name, rest]) => expectAsParsed(`${scheme}://${name}/${rest}`)).length).toBeGreaterThan(
    500,
  );
});

test("a path under a base, and an added query, give the URL that parsing gives", async () => {
  const bases = ["", "/", "/v1", "/v1/", "/v1//", "/v1?key=1", "/v1#part", "/v1/.."].map((rest) => `http://a:8${rest}`);
  const base = fc.constantFrom(...bases, "http://user:password@a:8/");
  const path = pieces(
    "/",
    "a",
    ".",
    "..",
    "%2e",
    "?",
    ":",
    "http:",
    "//b/",
    "http://a:8/",
    "http://b/",
    "#",
    "\\",
    " ",
    "=",
  );
  const query = fc.oneof(fc.constant(undefined), pieces("?", "a", "=", "&", "#", "'", " "));
  const opener = buildOpener();
  const outcome = async (baseUrl, reference, options) => {
    opener.defaults = { baseUrl, auth: { bearer: "token" } };
    const request = await opener.prepare(reference, options).catch(() => undefined);
    return request && { isSimple: request.simpleOrigin !== undefined, seen: [partsOf(request), request.headerItems()] };
  };
  let simple = 0;
  for (const [baseUrl, reference, fields] of fc.sample(fc.tuple(base, path, query), { seed: 7, numRuns: 4000 })) {
    const lazy = await outcome(baseUrl, reference, { query: fields });
    if (!lazy?.isSimple) continue;
    const parsed = await outcome(new URL(baseUrl), reference, { query: fields });
    expect(parsed, `${baseUrl} ${reference} ${fields}`).toEqual({ isSimple: false, seen: lazy.seen });
    simple++;
  }
  expect(simple).toBeGreaterThan(100);
});

test("a query keeps the space at its end, whether or not the URL is simple", () => {
  for (const url of ["http://a/?b", "http://a/./?b"])
    expect(new Request(url, { query: "c=d " }).selector).toBe("/?b&c=d%20");
});

test("a subclass's url decides where a request goes, and whether default credentials go with it", async () => {
  const echo = (name) => answering(({ headers }) => reply(`${name} ${"authorization" in headers}`));
  const [base, mirror] = await Promise.all([echo("base"), echo("mirror")]);
  class Mirrored extends Request {
    get url() {
      return new URL(super.url.pathname, mirror.url);
    }
  }
  const api = urlopen.extend({ baseUrl: base.url, auth: { bearer: "token" } });
  const answers = [api("a").text(), api(new Mirrored(new URL("/a", base.url).href)).text()];
  expect(await Promise.all(answers)).toEqual(["base true", "mirror false"]);
});

test("what a handler changes in the parsed URL is sent", async () => {
  const { url } = await answering(({ target }) => reply(target));
  const api = urlopen.extend({ handlers: [{ anyRequest: (request) => request.url.searchParams.set("key", "1") }] });
  expect(await api(new URL("/a", url).href).text()).toBe("/a?key=1");
});
