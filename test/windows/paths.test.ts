// What Windows needs, as far as it can be tried on any system. `npm run check:windows` tries the rest.
import { pathnameToUrl } from "urlopen";
import { expect, test } from "vitest";
import { isDevice, systemPath } from "../../src/core/devices.ts";
import { plainName, visibleName } from "../../src/download/names.ts";
import { windowsPathOf } from "../../src/schemes/windows-path.ts";

test.each([
  ...["NUL", "nul", "Nul:", "nul.", "nul ", "C:\\dir\\nul", "dir/NUL", "C:nul", "\\\\.\\nul", "/dev/null"].map(
    (path) => [path, "NUL"],
  ),
  ...["con", "aux", "prn", "com1", "lpt9", "com²", "conout$"].map((path) => [path, path.toUpperCase()]),
  ["COM1:", "COM1"],
])("%j is the device %s, on Windows alone", (path, name) => {
  expect([systemPath(path, true), isDevice(path, true)]).toEqual([`\\\\.\\${name}`, true]);
  expect([systemPath(path, false), isDevice(path, false)]).toEqual([path, false]);
});

test.each(["null", "annul", "nul.txt", "nul\\a", "dir\\con", "com10", "\\\\?\\C:\\nul", "\\\\.\\C:\\a"])(
  "%j is a file",
  (path) => {
    expect([systemPath(path, true), isDevice(path, true)]).toEqual([path, false]);
  },
);

test("a named pipe is a device", () => {
  expect(isDevice("\\\\.\\pipe\\a", true)).toBe(true);
});

test.each([
  ["NUL", "_NUL"],
  [".nul", "_nul"],
  [". con.txt", "_con.txt"],
  ["aux .tar.gz", "_aux .tar.gz"],
  ["COM¹", "_COM¹"],
  ["CONOUT$", "_CONOUT$"],
  ["con.", "_con_"],
  ["console.txt", "console.txt"],
  ["C:a.txt", "C_a.txt"],
  ["a.txt:stream", "a.txt_stream"],
  ["..\\..\\a.exe.", "a.exe_"],
  ['<a>|"?*', "_a_____"],
  ["_curlrc", "curlrc"],
  [":NETRC", "NETRC"],
  ["_config.yml", "_config.yml"],
  [`${"a".repeat(254)} bcd`, `${"a".repeat(254)}_`],
])("on Windows, a server's name %j becomes %j", (offered, name) => {
  expect(visibleName(offered, true)).toBe(name);
});

test("elsewhere such names stay, but for those of files that we read settings from", () => {
  expect(["nul", "a:b?."].map((name) => plainName(name, false))).toEqual(["nul", "a:b?."]);
  expect(["_netrc", "._netrc", "\x01netrc"].map((name) => visibleName(name, false))).toEqual([
    "netrc",
    "netrc",
    "netrc",
  ]);
});

test.each([
  ["file:///C:/a%20b/%C3%A9%23", "C:\\a b\\é#"],
  ["file://localhost/c:/100%", "c:\\100%"],
  ["file://C:/a", "C:\\a"],
  ["file:C:\\a\\b", "C:\\a\\b"],
  ["file:///C|/a", "C:\\a"],
  ["file:///c%3A/a", "c:\\a"],
  ["file:///C:", "C:\\"],
  ["file:///C:/../a", "C:\\a"],
  ["file:///a/b", "\\a\\b"],
  ["file://host/share/a", "\\\\host\\share\\a"],
  ["file://bücher/share/a", "\\\\bücher\\share\\a"],
  ["file:////host/c$/a", "\\\\host\\c$\\a"],
  ["file://///host/share", "\\\\host\\share"],
  ["file:///C:/NUL", "\\\\.\\NUL"],
  ["file:///dev/null", "\\\\.\\NUL"],
])("%s is %s", (url, path) => {
  expect(windowsPathOf(new URL(url))).toBe(path);
});

test.each(["C:\\Program Files\\é %41#.txt", "\\\\host\\share\\a b"])("the URL of %s leads back to it", (path) => {
  expect(windowsPathOf(new URL(`file:${pathnameToUrl(path, { windows: true })}`))).toBe(path);
});

test.each([
  "file:///C:/a%5C..%5Cb",
  "file:///C:/%E9",
  "file:///C:a",
  "file:///C:/a.txt::$DATA",
  "file://host/",
  "file:////host",
  "file://./pipe/a",
  "file:////%3F/C:/a",
])("%s is refused", (url) => {
  expect(() => windowsPathOf(new URL(url))).toThrow(expect.objectContaining({ code: "INVALID_URL" }));
});
