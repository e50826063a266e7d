// Takes a whole exchange, and closes, resets, stalls or aborts it after each of the server's bytes. The only outcomes
// are the whole body and an error of ours; a crash fails the run, and a leaked socket the test.
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { gzipSync } from "node:zlib";
import { URLError, urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { listen, lookupAs, serverKeys, testsOwn, trusted } from "../support/scripted.ts";

const BODY = "The whole body, and nothing but the body.";
const ABORTED = new Error("aborted");

function respond(request, response) {
  request.resume();
  response.sendDate = false;
  if (request.url === "/sized") return response.end(BODY);
  const bytes = request.url === "/gzip" ? gzipSync(BODY) : Buffer.from(BODY);
  response.writeHead(200, request.url === "/gzip" ? { "Content-Encoding": "gzip" } : {});
  response.write(bytes.subarray(0, 9));
  response.addTrailers({ Sum: "7" });
  response.end(bytes.subarray(9));
}

/** Passes on the first `limit` bytes from the server, and then calls `cut` with the client's socket. */
function relay(port, limit, cut) {
  const server = net.createServer((client) => {
    const upstream = net.connect(port, "127.0.0.1");
    testsOwn.add(upstream);
    let left = limit;
    client.on("error", () => {}).on("close", () => upstream.destroy());
    client.setNoDelay(true).pipe(upstream.setNoDelay(true));
    upstream.on("error", () => {});
    upstream.on("data", (chunk) => {
      if (left < 0) return;
      const passed = chunk.subarray(0, left);
      left -= chunk.length;
      client.write(passed, left < 0 ? () => cut(client) : undefined);
    });
  });
  return listen(server);
}

describe.each([
  ["HTTP/1.1", "http", "1.1", () => http.createServer(respond), 1],
  ["HTTP/2", "http", "2", () => http2.createServer(respond), 1],
  ["HTTP/1.1 over TLS", "https", "1.1", () => https.createServer(serverKeys(), respond), 61],
  ["HTTP/2 over TLS", "https", "2", () => http2.createSecureServer(serverKeys(), respond), 61],
])("%s", (_, scheme, httpVersion, create, stride) => {
  test.each(["close", "reset", "stall", "abort"])("%s", async (fault) => {
    const origin = await listen(create());

    async function attempt(path, limit) {
      const controller = new AbortController();
      let wasCut = false;
      const { port } = await relay(origin.port, limit, (client) => {
        wasCut = true;
        if (fault === "close") client.end();
        else if (fault === "reset") client.resetAndDestroy();
        else if (fault === "abort") controller.abort(ABORTED);
      });
      // A function of its own keeps each attempt from an earlier one's connections.
      const options = { httpVersion, tls: trusted(), lookup: lookupAs("127.0.0.1"), signal: controller.signal };
      const timeout = fault === "stall" ? 600 : undefined;
      const reading = urlopen(`${scheme}://localhost:${port}${path}`, { ...options, timeout }).then((response) =>
        response.text(),
      );
      const outcome = await reading.catch((error) => error);
      if (outcome === BODY) return "whole";
      if (outcome !== ABORTED) expect(outcome, `after ${limit} bytes of ${path}`).toBeInstanceOf(URLError);
      // On a busy machine the short timeout may come before the stall.
      if (fault !== "stall") expect(wasCut).toBe(true);
      return outcome.code ?? "aborted";
    }

    const limits = Array.from({ length: stride === 1 ? 220 : 50 }, (_, index) => index * stride);
    for (const path of stride === 1 ? ["/sized", "/chunked", "/gzip"] : ["/chunked"]) {
      const outcomes = await Promise.all(limits.map((limit) => attempt(path, limit)));
      const expected = { close: "CONNECTION_CLOSED", reset: "CONNECTION_CLOSED", stall: "TIMEOUT", abort: "aborted" };
      expect(outcomes[0]).toBe(expected[fault]);
      if (fault !== "stall") expect(outcomes.at(-1)).toBe("whole");
    }
  });
});
