import { URLResponse, urlopen } from "urlopen";
import { expect, test } from "vitest";
import { failure, serve } from "../support/scripted.ts";

async function eventsOf(chunks, options = {}) {
  const headers = { "Content-Type": "text/event-stream; charset=windows-1252" };
  const api = urlopen.extend({ handlers: [{ testOpen: () => new URLResponse(chunks, { headers }) }] });
  const events = [];
  for await (const event of api("test:", options).events()) events.push(event);
  return events;
}

const message = (data, more = {}) => ({ event: "message", data, id: "", ...more });

test.each([
  ["lines of data", "data: a\ndata:b\ndata:  c\ndata\n\n", [message("a\nb\n c\n")]],
  ["each line end", "data: a\r\rdata: b\r\ndata: c\r\n\r\ndata: d\n\r", [message("a"), message("b\nc"), message("d")]],
  ["empty data", "data\n\ndata:\ndata:\n\n", [message(""), message("\n")]],
  ["comments and unknown fields", ": hi\nData: no\ndata : no\nx\n\n:\ndata: a: b\n\n", [message("a: b")]],
  [
    "a type lasts one event",
    "event: x\n\ndata: 1\n\nevent: y\ndata: 2\n\n",
    [message("1"), message("2", { event: "y" })],
  ],
  [
    "an ID lasts until the next",
    "id: 7\n\ndata: 1\n\nid: a\0\ndata: 2\n\nid\ndata: 3\n\n",
    [message("1", { id: "7" }), message("2", { id: "7" }), message("3")],
  ],
  ["retry", "retry: 1s\ndata: 1\n\nretry: 50\n\ndata: 2\n\n", [message("1"), message("2", { retry: 50 })]],
  ["only the first byte-order mark", "\ufeffdata: é😀\u2028\n\n\ufeffdata: no\n\n", [message("é😀\u2028")]],
  ["an unfinished event", "data: 1\n\ndata: 2\n", [message("1")]],
])("%s, at every cut point", async (_, text, expected) => {
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at++) {
    expect(await eventsOf([bytes.subarray(0, at), bytes.subarray(at)])).toEqual(expected);
  }
  expect(await eventsOf(Array.from(bytes, (byte) => Buffer.of(byte)))).toEqual(expected);
});

test("the limit counts the bytes of one event, and no comments between", async () => {
  const options = { maxEventSize: 20 };
  expect(await eventsOf([`${": ping\n".repeat(9)}data: 12345678901234\n\n`.repeat(3)], options)).toHaveLength(3);
  for (const text of ["data: éééééééé\n\n", "data\n".repeat(6), `:${"x".repeat(20)}`]) {
    const error = await failure(eventsOf([text], options));
    expect(error).toMatchObject({ code: "LIMIT_EXCEEDED", message: expect.stringContaining('"maxEventSize"') });
  }
});

test("an event comes as soon as it is whole, and a cut stream is an error", async () => {
  const { url, peers } = await serve(async (peer) => {
    await peer.request();
    await peer.write("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n9\r\ndata: 1\r\r\r\n");
  });
  const events = urlopen.post(url).events();
  expect((await events.next()).value).toEqual(message("1"));
  peers[0].close();
  expect(await failure(events.next())).toMatchObject({ code: "INCOMPLETE_READ", method: "POST" });
});
