import { readFileSync } from "node:fs";
import { buildOpener, urlopen } from "urlopen";
import { GopherHandler, sendQuery, sendSelector } from "urlopen/gopher";
import { expect, test } from "vitest";
import { withoutDots } from "../../../src/protocols/gopher/parse.ts";
import { useServer } from "../../servers/index.ts";
import { failure, serve } from "../../support/scripted.ts";

const server = useServer("gophernicus");
const socks = useServer("microsocks");
const opener = buildOpener(GopherHandler);

test("a menu leads to text and to untouched binary items", async () => {
  const items = await (await opener.open(server.url)).items();
  const open = (title) => opener.open(items.find((item) => item.title.startsWith(title)).url);
  expect(items[0]).toMatchObject({ type: "i", url: undefined });
  expect(await (await open("A text file")).text()).toBe("Hello, world!\r\n");
  expect(await (await open("A binary file")).bytes()).toEqual(readFileSync(`${server.root}/bytes.bin`));
});

test("selectors and searches", async () => {
  expect(await (await sendSelector("/hello.txt", server.host, server.port)).text()).toBe("Hello, world!\r\n");
  const found = await (await sendQuery("/cgi-bin/search", "Nested", server.host, { port: server.port })).items();
  expect(found[1]).toMatchObject({ type: "0", selector: "/dir/nested.txt", port: server.port });
  expect(await (await opener.open(`${server.url}/7/cgi-bin/search%09Nested`)).items()).toEqual(found);
});

test("through SOCKS", async () => {
  const proxy = `socks5://alice:wonderland@127.0.0.1:${socks.authPort}`;
  const ways = [
    (proxy) => sendSelector("/hello.txt", server.host, { port: server.port, proxy }),
    (proxy) => opener.open(`${server.url}/0/hello.txt`, { proxy }),
  ];
  for (const open of ways) {
    expect(await (await open(proxy)).text()).toBe("Hello, world!\r\n");
    expect((await failure(open(proxy.replace("wonderland", "wrong")))).code).toBe("PROXY_FAILED");
  }
});

test("dots are undone however the text is split", async () => {
  const wire = Buffer.from("..a\r\nb..\r\n..\r\n.\r\nc\r\n.\r\n");
  for (let size = 1; size <= wire.length; size++) {
    const chunks = Array.from({ length: wire.length }, (_, index) => wire.subarray(index * size, (index + 1) * size));
    let text = "";
    for await (const chunk of withoutDots(chunks)) text += chunk;
    expect(text).toBe(".a\r\nb..\r\n.\r\n.\r\nc\r\n");
  }
});

test("line breaks are refused, and the default opener says how to add the handler", async () => {
  expect((await failure(opener.open(`${server.url}/0a%0D%0Ab`))).code).toBe("INVALID_ARGUMENT");
  expect((await failure(sendQuery("a", "b\nc", server.host, server.port))).code).toBe("INVALID_ARGUMENT");
  expect((await failure(urlopen(server.url))).message).toContain("GopherHandler");
});

test("a reset and a stall are errors", async () => {
  const { host, port, peers } = await serve(async (peer) => {
    await peer.line();
    await peer.write("part");
  });
  const cut = await sendSelector("", host, port);
  peers[0].reset();
  expect((await failure(cut.text())).code).toBe("INCOMPLETE_READ");
  const stalled = sendSelector("", host, { port, timeout: 50 }).then((response) => response.text());
  expect((await failure(stalled)).code).toBe("TIMEOUT");
});
