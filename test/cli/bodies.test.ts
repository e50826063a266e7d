import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { tempFolder } from "../support/process.ts";
import { answering, reply, serve } from "../support/scripted.ts";
import { urlopen } from "./support.ts";

function fileWith(latin1) {
  const path = join(tempFolder(), "body");
  fs.writeFileSync(path, latin1, "latin1");
  return path;
}

const utf8 = (text) => Buffer.from(text).toString("latin1");

test.each([
  ["-T", ""],
  ["--data-binary", "@"],
  ["-F", "disk=@"],
])("%s announces all of a file of over 4 GiB", async (flag, prefix) => {
  const { url, requests } = await serve(async (peer) => {
    await peer.head();
    peer.close(reply("", { status: 413 }));
  });
  const path = fileWith("");
  fs.truncateSync(path, 2 ** 32 + 5);
  expect((await urlopen([flag, prefix + path, url])).status).toBe(22);
  const beyondFile = Number(requests[0].headers["content-length"]) - (2 ** 32 + 5);
  expect(flag === "-F" ? beyondFile > 0 && beyondFile < 500 : beyondFile === 0).toBe(true);
});

test("a file that changes while -T sends it never looks whole", async () => {
  const path = fileWith("a".repeat(100_000));
  const whole = [];
  const { url } = await serve(async (peer) => {
    const request = await peer.head();
    fs.appendFileSync(path, "b");
    await peer.write("HTTP/1.1 100 Continue\r\n\r\n");
    whole.push(await peer.body(request));
    peer.close(reply());
  });
  const { status, stderr } = await urlopen(["-T", path, "-H", "Expect: 100-continue", url]);
  expect([status, stderr, whole.length]).toEqual([26, expect.stringMatching(/file changed/), 0]);
});

describe("a text file that is not UTF-8", () => {
  const CP1251 = '{"city":\r\n"\xd2\xf3\xeb\xe0"}';

  test.each([
    ["--json", CP1251],
    ["-d", CP1251.replace("\r\n", "")],
  ])("goes as it is with %s, where Content-Type names its charset", async (flag, sent) => {
    const { url, requests } = await answering(reply());
    const { stderr } = await urlopen([flag, `@${fileWith(CP1251)}`, "-H", "content-type: a/b; Charset=cp1251", url]);
    expect([requests[0].body, stderr]).toEqual([sent, ""]);
  });

  test("is converted, with a warning, where nothing names it", async () => {
    const { url, requests } = await answering(reply());
    const files = [
      "--json",
      `@${fileWith('[\n"\x80 \xe9"]')}`,
      "-H",
      `@${fileWith("A: \xe9")}`,
      "-w",
      `@${fileWith("\xe9")}`,
    ];
    const { stdout, stderr } = await urlopen(["-sS", ...files, url]);
    expect([requests[0].body, requests[0].headers.a, stdout]).toEqual([utf8('[\n"€ é"]'), utf8("é"), "é"]);
    expect(stderr.match(/is not UTF-8/g)).toHaveLength(3);
    expect(stderr).toMatch(/Line 2 of .* windows-1252 .*--data-binary/);
  });
});
