import { expect, test } from "vitest";
import { pathnameToUrl, urlToPathname } from "../../src/parse/pathname.ts";

test.each([
  [false, "/a b/é#?%", "/a%20b/%C3%A9%23%3F%25"],
  [false, "file:a\\b", "file%3Aa%5Cb"],
  [false, "//localhost/a", "////localhost/a"],
  [true, "C:\\Program Files", "///C:/Program%20Files"],
  [true, "C:\\", "///C:/"],
  [true, "\\\\host\\share\\a", "////host/share/a"],
  [true, "..\\a", "../a"],
])("with windows: %s, %s is %s and back", (windows, path, url) => {
  expect(pathnameToUrl(path, { windows })).toBe(url);
  expect(urlToPathname(url, { windows })).toBe(path);
});

test.each([
  ["c:/a/b", "///C:/a/b"],
  ["\\\\?\\UNC\\host\\share", "////host/share"],
])("the Windows path %s is %s", (path, url) => {
  expect(pathnameToUrl(path, { windows: true })).toBe(url);
});

test.each([
  [false, "file:///etc/hosts", "/etc/hosts"],
  [false, "//localhost/etc/hosts", "/etc/hosts"],
  [true, "file:///c%3A/a", "C:\\a"],
  [true, "file://host/share", "\\\\host\\share"],
  [true, "/////host/share", "\\\\host\\share"],
  [true, "///a/b", "\\a\\b"],
])("with windows: %s, the URL %s is %s", (windows, url, path) => {
  expect(urlToPathname(url, { windows })).toBe(path);
});

test("a colon that follows no drive is refused on Windows", () => {
  expect(() => pathnameToUrl("C:\\a:b", { windows: true })).toThrow("follows no drive");
  expect(() => urlToPathname("/ab:c", { windows: true })).toThrow("follows no drive");
});

test("the platform decides by default", () => {
  expect(urlToPathname("/a/b")).toBe(process.platform === "win32" ? "\\a\\b" : "/a/b");
});
