import { urldefrag, urljoin, urlparse, urlsplit, urlunparse, urlunsplit } from "urlopen/parse";
import { expect, test } from "vitest";

// RFC 3986, section 5.4. The last is the answer that it allows for backward compatibility.
const RFC_EXAMPLES = `
  g:h g:h | g http://a/b/c/g | ./g http://a/b/c/g | g/ http://a/b/c/g/ | /g http://a/g | //g http://g
  ?y http://a/b/c/d;p?y | g?y http://a/b/c/g?y | #s http://a/b/c/d;p?q#s | g#s http://a/b/c/g#s
  g?y#s http://a/b/c/g?y#s | ;x http://a/b/c/;x | g;x http://a/b/c/g;x | g;x?y#s http://a/b/c/g;x?y#s
  . http://a/b/c/ | ./ http://a/b/c/ | .. http://a/b/ | ../ http://a/b/ | ../g http://a/b/g | ../.. http://a/
  ../../ http://a/ | ../../g http://a/g | ../../../g http://a/g | ../../../../g http://a/g | /./g http://a/g
  /../g http://a/g | g. http://a/b/c/g. | .g http://a/b/c/.g | g.. http://a/b/c/g.. | ..g http://a/b/c/..g
  ./../g http://a/b/g | ./g/. http://a/b/c/g/ | g/./h http://a/b/c/g/h | g/../h http://a/b/c/h
  g;x=1/./y http://a/b/c/g;x=1/y | g;x=1/../y http://a/b/c/y | g?y/./x http://a/b/c/g?y/./x
  g?y/../x http://a/b/c/g?y/../x | g#s/./x http://a/b/c/g#s/./x | g#s/../x http://a/b/c/g#s/../x | http:g http://a/b/c/g`
  .trim()
  .split(/\s*[|\n]\s*/)
  .map((example) => example.split(" "));

test.each([["", "http://a/b/c/d;p?q"], ...RFC_EXAMPLES])("RFC 3986 resolves '%s' to %s", (reference, target) => {
  expect(urljoin("http://a/b/c/d;p?q", reference)).toBe(target);
});

test("a result has the parts as its own fields, and the netloc's as accessors", () => {
  const parts = urlparse("HTTP://ada:p%40ss@[FE80::1%Eth0]:8080/a;x/b;y?q#f");
  const netloc = "ada:p%40ss@[FE80::1%Eth0]:8080";
  expect({ ...parts }).toEqual({ scheme: "http", netloc, path: "/a;x/b", params: "y", query: "q", fragment: "f" });
  expect([parts.username, parts.password, parts.hostname, parts.port]).toEqual(["ada", "p%40ss", "fe80::1%Eth0", 8080]);
  expect(urldefrag("http://a/b#c")).toEqual({ url: "http://a/b", fragment: "c" });
});

test("a URL is put together from changed or partial parts", () => {
  expect(urlunparse({ ...urlparse("http://a/b;p?c#d"), query: "e" })).toBe("http://a/b;p?e#d");
  expect(urlunsplit({ scheme: "https", netloc: "a", path: "b" })).toBe("https://a/b");
  expect(urlunsplit(urlparse("http://a/b;p"))).toBe("http://a/b;p");
  expect(() => urlunparse(["http", "a", "/", "", ""])).toThrow("Expected 6 parts");
  expect(() => urlunsplit("http://a")).toThrow(TypeError);
});

test.each([
  ["//ada:secret@[::1", /bracket/],
  ["//ada:secret@[1.2.3.4]", /IPv6/],
  ["//ada:secret@a℀b", /NFKC/],
  ["//ada:secret", /port/],
])("the error for %s names the cause, and not the password", (url, cause) => {
  expect(() => urlsplit(url).port).toThrow(cause);
  expect(() => urlsplit(url).port).not.toThrow(/secret/);
});

test("arguments of the wrong kind are refused", () => {
  expect(() => urlparse(undefined)).toThrow("Expected a string as the URL, got undefined");
  expect(() => urljoin(new URL("http://a/"), "b")).toThrow("got URL");
  expect(() => urlparse("//a", "https")).toThrow('{ scheme: "https" }');
});
