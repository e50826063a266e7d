import { lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import fc from "fast-check";
import { buildOpener, URLError } from "urlopen";
import { CookieJar, HTTPCookieProcessor, loadCookies, saveCookies } from "urlopen/cookies";
import { expect, test } from "vitest";
import { permissionFlags } from "../../support/permission.ts";
import { run, runModule, tempFolder } from "../../support/process.ts";
import { answering, failure, reply } from "../../support/scripted.ts";
import { needsUnix } from "../../support/unix.ts";

const SAMPLE = new URL("../../samples/cookies.txt", import.meta.url);
const sample = readFileSync(SAMPLE, "utf8");

function fileWith(content, folder = tempFolder()) {
  const file = join(folder, "cookies.txt");
  writeFileSync(file, content);
  return file;
}

test("the sample loads", async () => {
  const jar = await loadCookies(SAMPLE);
  expect(await jar.getCookieString("https://example.com/shop")).toBe("basket=; session=abc123; login=voil\xc3\xa0");
  expect(await jar.getCookieString("https://www.example.com/")).toBe("login=voil\xc3\xa0");
  expect(await jar.getCookieString("http://www.example.com/")).toBe("");
});

test.each([
  ["as it is", sample],
  ["without its header", sample.replace(/.*\n\n/, "")],
  ["with CRLF and a byte-order mark", `\ufeff${sample.replaceAll("\n", "\r\n")}`],
  ["in UTF-16", Buffer.from(`\ufeff${sample}`, "utf16le")],
  ["with spaces for tabs", sample.replaceAll("\t", "    ")],
  ["with a doubled tab", sample.replace("\tFALSE", "\t\tFALSE")],
  ["with every tab doubled", sample.replaceAll("\t", "\t\t")],
  ["with a tab after each line", sample.replace("\t0\t", "\t\t").replaceAll("\n", "\t\n")],
  ["with a quoted path, and without one", sample.replace("/shop", '"/shop"').replace("\t/\t", "\t")],
  ["without the last tab", sample.trimEnd()],
  ["with dots that disagree with their flags", sample.replace("_.", "_").replace(/^example/gm, ".example")],
  ["with Python's empty expiry", sample.replace("\t0\t", "\t\t")],
  ["with Wget's port", sample.replace("example.com", "example.com:8080")],
  ["with a dot after the host", sample.replace("example.com", "example.com.")],
  ["with an expired cookie", `${sample}example.com\tFALSE\t/\tFALSE\t1\told\t1\n`],
])("the sample %s gives the same cookies", async (_name, content) => {
  const file = fileWith(content);
  await saveCookies(await loadCookies(file), file);
  expect(readFileSync(file, "utf8")).toBe(sample);
});

test.each([
  [`${sample}hunter2\n`, /line 6 .*1 field/],
  ["a.test\thunter2\t/\tFALSE\t0\ta\thunter2", /line 1 .*second field/],
  ["\na.test\tTRUE\t/\tFALSE\tsoon\ta\thunter2", /line 2 .*expiry/],
  ['[\n {"name": "a", "value": "hunter2"}]', /is JSON/],
  ['#LWP-Cookies-2.0\nSet-Cookie3: a="hunter2; domain=a.test', /line 2 .*names and values/],
  ["Set-Cookie3: a=hunter2; domain=a.test; expires=soon", /line 1 .*expiry/],
  ["HTTP/1.1 200 OK\nSet-Cookie: a=hunter2", /line 2 .*which host/],
  ["SQLite format 3\0hunter2", /database/],
])("a bad file is refused with its cause, and no secret: %#", async (content, message) => {
  const error = await failure(loadCookies(fileWith(content)));
  expect(error).toMatchObject({ code: "INVALID_FILE", message: expect.stringMatching(message) });
  expect(inspect(error)).not.toContain("hunter2");
});

test("a missing file and a missing folder have their codes", async () => {
  const file = join(tempFolder(), "no", "cookies.txt");
  expect((await failure(loadCookies(file))).code).toBe("FILE_NOT_FOUND");
  expect((await failure(saveCookies(new CookieJar(), file))).code).toBe("FILE_UNWRITABLE");
});

test("saving replaces the file behind a link with a private one, and leaves no draft", async () => {
  needsUnix("symbolic links");
  const folder = tempFolder();
  const file = fileWith("old", folder);
  const { ino } = statSync(file);
  symlinkSync(file, join(folder, "link"));
  await saveCookies(await loadCookies(SAMPLE), join(folder, "link"));
  expect(lstatSync(join(folder, "link")).isSymbolicLink()).toBe(true);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(statSync(file).ino).not.toBe(ino);
  expect(readdirSync(folder).sort()).toEqual(["cookies.txt", "link"]);
});

test("a cookie cannot add a line to the file, which stays as it was", async () => {
  const file = fileWith(sample);
  const jar = await loadCookies(file);
  (await jar.store.getAllCookies())[0].value = "1\nbank.test\tTRUE\t/\tFALSE\t0\ta\t1";
  expect((await failure(saveCookies(jar, file))).code).toBe("INVALID_ARGUMENT");
  expect(readFileSync(file, "utf8")).toBe(sample);
});

test("cookies go both ways with curl, byte for byte", async () => {
  const pairs = ["session=1", "hidden=2", "lasting=3", "empty=", "utf8=voil\xc3\xa0", "latin=\xe9", 'quoted="a b"'];
  const lines = pairs.map((pair, index) => pair + (["", "; HttpOnly", "; Max-Age=1000"][index] ?? ""));
  const server = await answering(({ target }) => reply("", { headers: target === "/" ? {} : { "Set-Cookie": lines } }));
  const lastSent = () => /^Cookie: (.*)/m.exec(server.requests.at(-1).raw)[1].split("; ").sort();
  const curl = (...args) => run("curl", ["-q", "--silent", "--noproxy", "*", ...args]);
  const file = join(tempFolder(), "cookies.txt");

  await curl("--cookie-jar", file, `${server.url}/set`);
  await buildOpener(new HTTPCookieProcessor(await loadCookies(file))).open(server.url);
  expect(lastSent()).toEqual(pairs.toSorted());

  const processor = new HTTPCookieProcessor();
  await buildOpener(processor).open(`${server.url}/set`);
  await saveCookies(processor.cookieJar, file);
  await curl("--cookie", file, server.url);
  expect(server.requests).toHaveLength(4);
  expect(lastSent()).toEqual(pairs.toSorted());
});

test("any damage to a file gives INVALID_FILE, or cookies that survive saving and loading", async () => {
  const folder = tempFolder();
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(9, 10, 13, 32, 35, 46, 48, 0xa0));
  const edits = fc.array(fc.tuple(fc.nat(sample.length), fc.nat(4), fc.array(byte, { maxLength: 3 })), {
    maxLength: 4,
  });
  let loaded = 0;
  const property = fc.asyncProperty(edits, async (changes) => {
    const bytes = [...Buffer.from(sample)];
    for (const [at, count, added] of changes) bytes.splice(at, count, ...added);
    const file = fileWith(Buffer.from(bytes), folder);
    const jar = await loadCookies(file).catch((error) => error);
    if (jar instanceof URLError) return void expect(jar.code).toBe("INVALID_FILE");
    loaded++;
    await saveCookies(jar, file);
    const summary = async ({ store }) => (await store.getAllCookies()).map((c) => [c.domain, c.path, c.key, c.value]);
    expect(await summary(await loadCookies(file))).toEqual(await summary(jar));
  });
  await fc.assert(property, { seed: 6265, numRuns: 400 });
  expect(loaded).toBeGreaterThan(50);
});

test("an LWP file that Python wrote gives the cookies that Python was given", async () => {
  const file = join(tempFolder(), "cookies.txt");
  await saveCookies(await loadCookies(new URL("../../samples/cookies.lwp", import.meta.url)), file);
  expect(readFileSync(file, "utf8").split("\n").slice(2, -1).sort()).toEqual([
    "#HttpOnly_.example.com\tTRUE\t/\tTRUE\t4102444800\tlogin\ta b=c",
    "localhost\tFALSE\t/\tFALSE\t0\tlocal\t1",
    'www.example.com\tFALSE\t/\tFALSE\t0\tquoted\t"x\\y"',
    "www.example.com\tFALSE\t/shop\tFALSE\t0\tbasket\t",
  ]);
});

test.each(["", "HTTP/1.1 200 OK\r\nServer: any\r\n"])("Set-Cookie headers are read, after %j", async (start) => {
  const jar = await loadCookies(fileWith(`${start}Set-Cookie: a=1; domain=site.test\r\n\r\n`));
  expect(await jar.getCookieString("http://www.site.test/page")).toBe("a=1");
});

test.each(["folder", "file"])("a save works where Node's permission model allows the %s alone", async (allowed) => {
  const folder = tempFolder();
  const file = fileWith("old", folder);
  const code = `import { loadCookies, saveCookies } from "urlopen/cookies";
    await saveCookies(await loadCookies(new URL("${SAMPLE}")), ${JSON.stringify(file)});`;
  expect(await runModule(code, { flags: permissionFlags({ folder, file }[allowed]) })).toMatchObject({ status: 0 });
  expect([readFileSync(file, "utf8"), readdirSync(folder)]).toEqual([sample, ["cookies.txt"]]);
});
