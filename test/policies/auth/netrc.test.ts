import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import fc from "fast-check";
import { buildOpener, HTTPBasicAuthHandler, HTTPDigestAuthHandler, NetrcPasswordMgr } from "urlopen";
import { afterEach, expect, test, vi } from "vitest";
import { parseNetrc } from "../../../src/policies/auth/netrc-format.ts";
import { tempFolder } from "../../support/process.ts";
import { answering, failure, reply } from "../../support/scripted.ts";

const SAMPLE = `# it's a "comment
machine a.test login ada password "two words" # and another
macdef init
  machine c.test login in password macro

MACHINE B.Test.
  login bob account x
  password pa"ss\\é
machine a.test login second password unused
machine a.test:8080 login port password #hash
machine ::1 login six password "q\\"\\\\\\n"
default login anonymous password ""
`;

function saved(bytes, name = "netrc", folder = tempFolder()) {
  writeFileSync(join(folder, name), bytes);
  return join(folder, name);
}

afterEach(() => void vi.unstubAllEnvs());

test.each([
  ["clean", SAMPLE],
  ["with a mark and CRLF", `\ufeff${SAMPLE.replaceAll("\n", "\r\n")}`],
  ["with stray spaces", SAMPLE.replaceAll("\n", " \t\n ")],
  ["in UTF-16", Buffer.from(`\ufeff${SAMPLE}`, "utf16le")],
  ["in Latin-1", Buffer.from(SAMPLE, "latin1")],
])("a file %s", async (_, bytes) => {
  const manager = await NetrcPasswordMgr.load(saved(bytes));
  const hosts = ["a.test", "b.test:81", "a.test:8080", "[::1]", "c.test"];
  expect(hosts.map((host) => Object.values(manager.findUserPassword("r", `https://${host}/x`)))).toEqual([
    ["ada", "two words"],
    ["bob", 'pa"ss\\é'],
    ["port", "#hash"],
    ["six", 'q"\\\n'],
    ["anonymous", ""],
  ]);
  expect(inspect(manager, { showHidden: true }) + JSON.stringify(manager)).not.toContain("two words");
});

test.each([
  ["machine a\nlogin b\npassword my s3cret", 3],
  ['machine a\npassword "s3cret\nlogin b', 2],
  ["\npassword s3cret", 2],
  ["machine a login\n\n", 1],
])("%j is reported by its line", async (text, line) => {
  const file = saved(text);
  const error = await failure(NetrcPasswordMgr.load(file));
  expect(error).toMatchObject({ code: "INVALID_FILE", message: expect.stringContaining(`line ${line} of ${file}`) });
  expect(inspect(error)).not.toContain("s3cret");
});

test("it finds the file, and only a named one must exist", async () => {
  const home = tempFolder();
  const user = async () => (await NetrcPasswordMgr.load()).findUserPassword(null, "http://a.test")?.user;
  vi.stubEnv("HOME", home).stubEnv("USERPROFILE", home).stubEnv("NETRC", "");
  expect(await user()).toBeUndefined();
  saved("default login home", ".netrc", home);
  expect(await user()).toBe("home");
  vi.stubEnv("NETRC", saved("default login named"));
  expect(await user()).toBe("named");
  expect((await failure(NetrcPasswordMgr.load(join(home, "none")))).code).toBe("FILE_NOT_FOUND");
});

test.each([
  ["machine 127.0.0.1", [true]],
  ["default", [false, true]],
])("the login of %s is sent, unless the call has its own", async (entry, expected) => {
  const refusal = reply("", { status: 401, headers: { "WWW-Authenticate": "Basic" } });
  const server = await answering(({ headers }) => (headers.authorization ? reply() : refusal));
  const opener = buildOpener(
    new HTTPBasicAuthHandler(await NetrcPasswordMgr.load(saved(`${entry} login u password p`))),
  );
  await opener.open(server.url);
  await opener.open(server.url, { auth: { bearer: "b" } });
  await opener.open(server.url, { headers: { Authorization: "Mine" } });
  expect(server.requests.map(({ headers }) => headers.authorization)).toEqual([
    ...expected.map((isSent) => (isSent ? `Basic ${btoa("u:p")}` : undefined)),
    "Bearer b",
    "Mine",
  ]);
});

function outcomeOf(text) {
  try {
    return Array.isArray(parseNetrc(text, "file")) && "read";
  } catch (error) {
    return error.code;
  }
}

test("any text gives entries or our error", () => {
  const unit = fc.constantFrom("machine ", "default ", "login ", "password ", "macdef ", ...'a"\\# \n\0');
  const property = fc.property(fc.string({ unit, maxLength: 30 }), (text) => {
    expect(["read", "INVALID_FILE"]).toContain(outcomeOf(text));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("any quoted password is read back", () => {
  const property = fc.property(fc.string({ unit: fc.constantFrom(...'an"\\# \té') }), (password) => {
    const text = `default login u password "${password.replace(/["\\]/g, "\\$&")}"`;
    expect(parseNetrc(text, "file")).toEqual([{ machine: undefined, user: "u", password }]);
  });
  fc.assert(property, { seed: 1 });
});

// Work that grew with the square of the length would outlast the test.
test.each([" ", "\n", "#\n", "\\a", "a\n", "default ", "macdef\n\n"])("half a megabyte of %j", (unit) => {
  for (const start of ["", 'default login "', "macdef a\n"]) {
    expect(["read", "INVALID_FILE"]).toContain(outcomeOf(start + unit.repeat(500_000 / unit.length)));
  }
});

test.each([
  ["bob@", "bob:two"],
  ["", "ada:one"],
  ["bob:own@", "bob:own"],
  ["eve@", "eve:"],
])("a URL that begins with %j sends %s", async (userinfo, sent) => {
  const file = saved("machine 127.0.0.1 login ada password one\nmachine 127.0.0.1 login bob password two\n");
  const { url, requests } = await answering(({ target }) =>
    target === "/" ? reply("", { status: 302, headers: { Location: "/next" } }) : reply(),
  );
  const named = url.replace("//", `//${userinfo}`);
  await buildOpener(new HTTPBasicAuthHandler(await NetrcPasswordMgr.load(file))).open(named);
  expect(requests.map(({ headers }) => atob(headers.authorization.slice(6)))).toEqual([sent, sent]);
});

test("a user in the URL gets the password by Digest alone where only that handler has the file", async () => {
  const netrc = await NetrcPasswordMgr.load(saved("machine 127.0.0.1 login ada password one\ndefault password two"));
  expect(netrc.findUserPassword(null, "127.0.0.1", "bob")).toEqual({ user: "bob", password: "two" });
  const challenge = reply("", { status: 401, headers: { "WWW-Authenticate": 'Digest realm="r", nonce="n"' } });
  const { url, requests } = await answering(({ headers }) => (headers.authorization ? reply() : challenge));
  await buildOpener(new HTTPDigestAuthHandler(netrc)).open(url.replace("//", "//bob@"));
  const md5 = (text) => createHash("md5").update(text).digest("hex");
  expect(requests[0].headers.authorization).toBeUndefined();
  expect(requests[1].headers.authorization).toContain(md5(`${md5("bob:r:two")}:n:${md5("GET:/")}`));
});
