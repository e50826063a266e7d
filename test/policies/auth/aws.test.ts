import { createHash, createHmac } from "node:crypto";
import { createReadStream, openAsBlob, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { inspect } from "node:util";
import { SignatureV4 } from "@smithy/signature-v4";
import fc from "fast-check";
import FormPackage from "form-data";
import { BaseHandler, buildOpener, RetryHandler, urlopen } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { expect, onTestFinished, test, vi } from "vitest";
import { tempFolder } from "../../support/process.ts";
import { answering, failure, reply, serveHttp } from "../../support/scripted.ts";

const keys = { accessKeyId: "AKIDMADEUP", secretAccessKey: "made/up+secret" };
const awsFor = (service, more = {}) => ({ aws: { ...keys, region: "eu-west-1", service, ...more } });

class Sha256 {
  constructor(secret) {
    this.hash = secret ? createHmac("sha256", secret) : createHash("sha256");
  }
  update(data) {
    this.hash.update(data);
  }
  async digest() {
    return this.hash.digest();
  }
}

/** Has AWS's signer sign what the server got, over the headers that we named. */
async function expectSigned({ method, target, headers, body }, service) {
  const [path, search = ""] = target.split(/\?(.*)/s);
  const query = Object.create(null);
  for (const [name, value] of new URLSearchParams(`&${search}`)) query[name] = [...(query[name] ?? []), value];
  const names = /SignedHeaders=([^,]*)/.exec(headers.authorization)[1].split(";");
  expect(names).toEqual(
    expect.arrayContaining(Object.keys(headers).filter((name) => /^(host|x-amz-|content-type)/.test(name))),
  );
  const isS3 = service === "s3";
  const credentials = { ...keys, sessionToken: headers["x-amz-security-token"] };
  const signer = new SignatureV4({
    credentials,
    region: "eu-west-1",
    service,
    sha256: Sha256,
    uriEscapePath: !isS3,
    applyChecksum: isS3,
  });
  const signed = Object.fromEntries(names.map((name) => [name, headers[name]]));
  const bytes = Buffer.from(body, "latin1");
  const signingDate = new Date(headers["x-amz-date"].replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:"));
  const theirs = await signer.sign({ method, path, query, headers: signed, body: bytes }, { signingDate });
  expect(headers.authorization).toBe(theirs.headers.authorization);
  const claimed = headers["x-amz-content-sha256"];
  if (isS3 && claimed !== "UNSIGNED-PAYLOAD") expect(claimed).toBe(createHash("sha256").update(bytes).digest("hex"));
}

test.for(["s3", "execute-api"])("any path, query and header is signed for %s as AWS does", async (service) => {
  const server = await answering(reply());
  const text = fc.string({ unit: fc.constantFrom(..."aZ09-_.~ /+=&:@!*'()$,;é€"), maxLength: 8 });
  const query = fc.array(
    fc.tuple(
      text.map((name) => `q${name}`),
      text,
    ),
    { maxLength: 4 },
  );
  await fc.assert(
    fc.asyncProperty(text, query, text, fc.boolean(), async (path, query, data, pathAsIs) => {
      const headers = { "X-Amz-Meta-Note": `a  ${encodeURI(data)}   b` };
      const auth = awsFor(service, { sessionToken: data && "token/+=" });
      await urlopen(`${server.url}/${path}`, { auth, query, data, headers, pathAsIs });
      await expectSigned(server.requests.at(-1), service);
    }),
    { numRuns: 60 },
  );
});

test("an S3 key keeps its slashes and dots, and goes in S3's spelling", async () => {
  const server = await answering(reply());
  await urlopen(`${server.url}/b//a+b (1)/../%7e%c3%a9?acl`, { auth: awsFor("s3"), pathAsIs: true });
  expect(server.requests[0].target).toBe("/b//a%2Bb%20%281%29/../~%C3%A9?acl");
  await expectSigned(server.requests[0], "s3");
});

const content = Buffer.alloc(200_000, "\x00\xffdata", "latin1");
function file(bytes = content) {
  const path = join(tempFolder(), "upload");
  writeFileSync(path, bytes);
  return path;
}
const SOURCES = {
  "a file's stream": () => createReadStream(file()),
  "a part of a file": () =>
    createReadStream(file(Buffer.concat([Buffer.of(1), content, content])), { start: 1, end: content.length }),
  "a function": () => createReadStream.bind(undefined, file()),
  "a Blob": () => openAsBlob(file()),
  "a stream": () => Readable.from([content]),
};

test.for(
  Object.keys(SOURCES).flatMap((name) => [
    [name, "s3"],
    [name, "lambda"],
  ]),
)("%s goes whole to %s", async ([name, service]) => {
  const server = await answering(reply());
  await urlopen(server.url, { method: "PUT", data: await SOURCES[name](), auth: awsFor(service) });
  const [request] = server.requests;
  expect(request.body === content.toString("latin1")).toBe(true);
  expect(request.headers["x-amz-content-sha256"]).toBe(service === "s3" ? "UNSIGNED-PAYLOAD" : undefined);
  await expectSigned(request, service);
});

test("forms are signed with the boundary that is sent", async () => {
  const server = await answering(reply());
  const form = new FormData();
  form.append("file", new Blob([content]));
  await urlopen(server.url, { form, auth: awsFor("lambda") });
  const data = () => {
    const each = new FormPackage();
    each.append("a", "1");
    return each;
  };
  await urlopen(server.url, { data, auth: awsFor("lambda") });
  for (const request of server.requests) {
    expect(request.body).toContain(/boundary=(.*)/.exec(request.headers["content-type"])[1]);
    await expectSigned(request, "lambda");
  }
});

test("a file too large to hold still streams, and another stream fails before it is sent", async () => {
  const large = Buffer.alloc(17 * 1024 * 1024);
  let count = 0;
  const server = await serveHttp(async (request, response) => {
    count++;
    response.end(String(await request.reduce((sum, chunk) => sum + chunk.length, 0)));
  });
  const send = (data) => urlopen(server.url, { data, auth: awsFor("glacier") });
  expect(await (await send(createReadStream(file(large)))).json()).toBe(large.length);
  expect((await failure(send(Readable.from([large])))).code).toBe("BODY_NOT_REPLAYABLE");
  expect(count).toBe(1);
});

test("each try and each hop is signed anew, with what later handlers add, and never for another origin", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const other = await answering(reply());
  const moved = (url) => reply("", { status: 307, headers: { Location: url } });
  const replies = [reply("", { status: 503 }), moved("/next"), moved(other.url)];
  const server = await answering(() => {
    vi.setSystemTime(Date.now() + 60_000);
    return replies.shift();
  });
  class Late extends BaseHandler {
    handlerOrder = 900;
    httpRequest(request) {
      request.addUnredirectedHeader("X-Amz-Target", String(Date.now()));
    }
  }
  const opener = buildOpener(new RetryHandler({ delay: 0 }), Late);
  const data = () => `made at ${Date.now()}`;
  await opener.open(server.url, { method: "PUT", data, auth: awsFor("sqs", { sessionToken: "token" }) });
  for (const request of server.requests) await expectSigned(request, "sqs");
  expect(new Set(server.requests.map(({ headers }) => headers["x-amz-date"])).size).toBe(3);
  expect(other.requests[0].raw).not.toMatch(/authorization|x-amz-(date|security)/i);
});

test("a cache serves the same keys again, and no others", async () => {
  const server = await answering(reply("private", { headers: { "Cache-Control": "max-age=60" } }));
  const opener = buildOpener(new CacheHandler());
  for (const auth of [awsFor("s3"), awsFor("s3"), awsFor("s3", { secretAccessKey: "wrong" }), undefined]) {
    await (await opener.open(server.url, { auth })).text();
  }
  expect(server.requests).toHaveLength(3);
});

test("logs and errors show no secret", async () => {
  const server = await answering(reply("", { status: 403 }));
  const auth = awsFor("s3", { sessionToken: "session-secret" });
  const request = await buildOpener().prepare(server.url, { auth });
  expect(request.getHeader("X-Amz-Security-Token")).toBe("session-secret");
  const errors = [
    await failure(urlopen(server.url, { auth })),
    await failure(urlopen(server.url, { auth: awsFor("a/b") })),
  ];
  expect(errors.map(({ name }) => name)).toEqual(["HTTPError", "TypeError"]);
  expect(inspect([request, errors], { depth: 9 }) + JSON.stringify(request)).not.toMatch(/[+-]secret|Signature=/);
});
