import { execFileSync } from "node:child_process";
import { inspect } from "node:util";
import fc from "fast-check";
import { urlopen } from "urlopen";
import { expect, test } from "vitest";
import { md4 } from "../../../src/policies/auth/ntlm/md4.ts";
import { authenticateMessage, parseChallenge } from "../../../src/policies/auth/ntlm/messages.ts";
import { answering, failure, reply, serve } from "../../support/scripted.ts";
import { needsOpenssl } from "../../support/unix.ts";

const auth = { user: "CORP\\ada", password: "hunter2", scheme: "ntlm" };
const CHALLENGE = Buffer.from(`4e544c4d5353500002000000${"00".repeat(8)}01820800${"ab".repeat(8)}`, "hex");
const asks = (offer, headers = {}) => reply("", { status: 401, headers: { "WWW-Authenticate": offer, ...headers } });
const typeOf = ({ headers }) => Buffer.from(headers.authorization?.slice(5) ?? "", "base64")[8];

test.for([0, 1, 55, 56, 64, 200])("MD4 of %i bytes is OpenSSL's", (length) => {
  const input = Buffer.alloc(length, "\xff\x00abc", "latin1");
  needsOpenssl();
  expect(md4(input)).toEqual(execFileSync("openssl", ["md4", "-provider", "legacy", "-binary"], { input }));
});

test("any challenge is answered or left, and none throws", () => {
  const withInfo = Buffer.concat([CHALLENGE, Buffer.alloc(8), Buffer.from("1000100030000000", "hex")]);
  withInfo[22] |= 0x80;
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), fc.integer({ min: 0, max: 48 }), (tail, keep) => {
      const challenge = parseChallenge(Buffer.concat([withInfo.subarray(0, keep), tail]));
      if (challenge) expect(authenticateMessage(challenge, auth, { host: "a.test" })[8]).toBe(3);
    }),
  );
});

test.for(["NTLM", "NTLM AAAA", 'Basic realm="r"', "Negotiate"])(
  "the offer %s alone ends in a 401, with no password sent",
  async (offer) => {
    const server = await answering(asks(offer));
    const error = await failure(urlopen(server.url, { auth }));
    expect(error.status).toBe(401);
    expect(inspect(error, { depth: 9 })).not.toContain(auth.password);
    expect(new Set(server.requests.map(typeOf))).toEqual(new Set([1]));
    expect(server.requests.length).toBeLessThan(3);
  },
);

test("a login begins again if its connection is lost, but not for ever", async () => {
  const challenge = `Negotiate, NTLM ${CHALLENGE.toString("base64")}`;
  let closes = 1;
  const server = await serve(async (peer) => {
    for (let isChallenged = false; !peer.socket.destroyed; ) {
      const type = typeOf(await peer.request());
      if (type === 1 && closes-- > 0) return peer.close(asks(challenge, { Connection: "close" }));
      await peer.write(type === 1 ? asks(challenge) : isChallenged ? reply("welcome") : asks("NTLM"));
      isChallenged = type === 1;
    }
  });
  expect(await (await urlopen(server.url, { auth })).text()).toBe("welcome");
  expect(server.requests.map(typeOf)).toEqual([1, 3, 1, 3]);
  closes = Number.POSITIVE_INFINITY;
  expect((await failure(urlopen(server.url, { auth }))).status).toBe(401);
});

test("another origin gets nothing, and no way back to the connection that has logged in", async () => {
  const redirect = (url) => reply("", { status: 302, headers: { Location: url } });
  const other = await answering(() => redirect(`${server.url}/back`));
  const server = await answering((request) => {
    if (request.target === "/back") return reply();
    return typeOf(request) === 3 ? redirect(other.url) : asks(`NTLM ${CHALLENGE.toString("base64")}`);
  });
  await urlopen(server.url, { auth });
  const seen = [...server.requests, ...other.requests].map((request) => [typeOf(request), request.connection]);
  expect(seen).toEqual([
    [1, 0],
    [3, 0],
    [undefined, 1],
    [undefined, 0],
  ]);
});

test("a password that Basic was refused with is not tried again by NTLM", async () => {
  const server = await answering(asks(["NTLM", 'Basic realm="r"']));
  await failure(urlopen(server.url, { auth: { ...auth, scheme: undefined } }));
  expect(server.requests).toHaveLength(1);
});

test("a binding or a target's name that the server sends is not vouched for", () => {
  const pair = (id, text) => Buffer.from([id, 0, text.length * 2, 0, ...Buffer.from(text, "utf16le")]);
  const targetInfo = Buffer.concat([pair(2, "CORP"), pair(9, "HTTP/other"), pair(10, "borrowed"), pair(0, "")]);
  const message = authenticateMessage({ ...parseChallenge(CHALLENGE), targetInfo }, auth, { host: "a.test" });
  expect(message.includes(Buffer.concat([pair(2, "CORP"), pair(9, "HTTP/a.test"), pair(0, "")]))).toBe(true);
  expect(["other", "borrowed"].filter((text) => message.includes(text, 0, "utf16le"))).toEqual([]);
});
