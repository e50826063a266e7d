import { createHash } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseChallenges } from "../../../src/message/challenge.ts";
import { digestAnswer, digestChallenges } from "../../../src/policies/auth/digest.ts";

const parsed = (...lines) => parseChallenges(lines).map(({ scheme, params }) => [scheme, Object.fromEntries(params)]);

function answer(challenge, login, input) {
  const [digest] = digestChallenges(parseChallenges([challenge]));
  return digestAnswer(digest, login, { method: "GET", count: 1, ...input });
}

describe("the examples of RFC 7616", () => {
  test.each([
    ["MD5", "8ca523f5e9506fed4657c9700eebdbec"],
    ["SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"],
  ])("3.9.1 with %s", (algorithm, response) => {
    const nonce = 'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"';
    const opaque = 'opaque="FQhe/qaU925kfnzjCev0ciny7QMkPqMAFRtzCUYo5tdS"';
    const cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ";
    const challenge = `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, ${nonce}, ${opaque}`;
    expect(answer(challenge, { user: "Mufasa", password: "Circle of Life" }, { uri: "/dir/index.html", cnonce })).toBe(
      `Digest username="Mufasa", realm="http-auth@example.org", uri="/dir/index.html", algorithm=${algorithm}, ` +
        `${nonce}, nc=00000001, cnonce="${cnonce}", qop=auth, response="${response}", ${opaque}`,
    );
  });

  test.each([
    [true, 'username="793263caabb707a56211940d90411ea4a575adeccb7e360aeb624ed06ece9b0b"'],
    [false, "username*=UTF-8''J%C3%A4s%C3%B8n%20Doe"],
  ])("3.9.2, as erratum 4897 corrects it, with userhash=%s", (userhash, user) => {
    const header = answer(
      'Digest realm="api@example.org", qop="auth", algorithm=SHA-512-256, charset=UTF-8, ' +
        `nonce="5TsQWLVdgBdmrQ0XsxbDODV+57QdFR34I9HAbC/RVvkK", userhash=${userhash}`,
      { user: "Jäsøn Doe", password: "Secret, or not?" },
      { uri: "/doe.json", cnonce: "NTg6RKcb9boFIAS3KrFK9BGeh+iDa/sm6jUMp2wds69v" },
    );
    expect(header).toContain(user);
    expect(header).toContain('response="3798d4131c277846293534c3edc11bd8a5e4cdcbff78b05db9d95eeb1cec68a5"');
    expect(header.includes("userhash=true")).toBe(userhash);
  });
});

test("a user's name cannot start another field or line", () => {
  const property = fc.property(fc.string({ unit: fc.constantFrom(...'a"\\, =\r\n\0é😀') }), (user) => {
    const header = answer('Digest realm="r", nonce="n"', { user, password: "" }, { uri: "/", cnonce: "c" });
    const [{ params }, ...others] = parseChallenges([header]);
    const name = params.has("username")
      ? Buffer.from(params.get("username"), "latin1").toString()
      : decodeURIComponent(params.get("username*").slice("UTF-8''".length));
    const md5 = (text) => createHash("md5").update(text).digest("hex");
    expect(header).not.toMatch(/[\r\n\0]/);
    expect([name, params.size, others]).toEqual([user, 5, []]);
    expect(params.get("response")).toBe(md5(`${md5(`${user}:r:`)}:n:${md5("GET:/")}`));
  });
  fc.assert(property, { seed: 1 });
});

describe("challenges", () => {
  test.each([
    ['Basic realm="a, b: \\"c\\"", Digest nonce=n', { basic: { realm: 'a, b: "c"' }, digest: { nonce: "n" } }],
    ["BASIC Realm = bare", { basic: { realm: "bare" } }],
    ["Basic", { basic: {} }],
    ["Negotiate, NTLM abc/d, Basic realm=", { negotiate: {}, ntlm: {}, basic: { realm: "" } }],
    ['Bearer error="Basic realm=x"', { bearer: { error: "Basic realm=x" } }],
    ['Digest realm="r" nonce="n" Basic realm="s"', { digest: { realm: "r", nonce: "n" }, basic: { realm: "s" } }],
    ["Digest qop=auth-int,auth,, nonce=YQ==", { digest: { qop: "auth-int,auth", nonce: "YQ==" } }],
    ['Basic realm="open', { basic: { realm: "open" } }],
  ])("%s", (line, expected) => {
    expect(parsed(line)).toEqual(Object.entries(expected));
  });

  test("what is written is read back", () => {
    const name = fc.stringMatching(/^x[a-z]{0,5}$/);
    const params = fc.dictionary(name, fc.string({ unit: fc.constantFrom(...'ab"\\, =:\xe9') }));
    const property = fc.property(fc.array(fc.tuple(name, params)), (challenges) => {
      const field = ([key, value]) => `${key}="${value.replace(/["\\]/g, "\\$&")}"`;
      const lines = challenges.map(([scheme, each]) => `${scheme} ${Object.entries(each).map(field).join(", ")}`);
      expect(parsed(...lines)).toEqual(challenges);
      expect(parsed(lines.join(", "))).toEqual(challenges);
    });
    fc.assert(property, { seed: 1 });
  });

  test("no junk hides the challenge on the next line", () => {
    const unit = fc.constantFrom("Digest", "Basic", "qop", "auth", "nonce", "algorithm", ...'="\\, \t\xff');
    const property = fc.property(fc.string({ unit, maxLength: 40 }), (junk) => {
      const [best] = digestChallenges(parseChallenges([junk, "Digest nonce=n, algorithm=SHA-512-256"]));
      expect(best.nonce).toBe("n");
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });

  // Work that grew with the square of the length would outlast the test.
  test.each([" ", ",", "a", "a ", "=", '"', '="\\', "\\", "a=b ", "auth,"])("half a megabyte of '%s'", (unit) => {
    const run = unit.repeat(500_000 / unit.length);
    for (const start of ["Digest a", "Digest qop=", 'Digest realm="']) {
      expect(parseChallenges([`${start}${run}x`])[0].scheme).toBe("digest");
    }
  });
});
