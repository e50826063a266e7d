// Under jsdom or Jest, bytes come from another realm than the one whose classes we see.
import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";
import { urlopen } from "urlopen";
import { quote, urlencode } from "urlopen/parse";
import { expect, test } from "vitest";
import { certificates } from "../servers/certificates.ts";
import { answering, reply, serveHttp } from "../support/scripted.ts";

const foreign = (bytes) => runInNewContext("Uint8Array").from(bytes);

test("bytes of another realm serve as a CA", async () => {
  const { url } = await answering(reply("ok"), { tls: true });
  expect(await (await urlopen(url, { tls: { ca: foreign(readFileSync(certificates().ca)) } })).text()).toBe("ok");
});

test("an ArrayBuffer of another realm serves as a body", async () => {
  const { url } = await serveHttp((request, response) => request.pipe(response));
  expect(await (await urlopen(url, { data: foreign([104, 105]).buffer })).text()).toBe("hi");
});

test("bytes of another realm are quoted as bytes", () => {
  expect([quote(foreign([255])), urlencode({ a: foreign([255]) })]).toEqual(["%FF", "a=%FF"]);
});
