// The clients of the line protocols take the same options, with the same meanings.
import { buildOpener, FTPHandler } from "urlopen";
import { FTP } from "urlopen/ftp";
import { sendSelector } from "urlopen/gopher";
import { NNTP, NNTPHandler } from "urlopen/nntp";
import { expect, test } from "vitest";
import { failure, serve, trusted } from "../support/scripted.ts";

const CLIENTS = [
  ["FTP", (host, options) => FTP.connect(host, options)],
  ["NNTP", (host, options) => NNTP.connect(host, options)],
  ["Gopher", (host, options) => sendSelector("/", host, options)],
];

async function agreeable(peer) {
  await peer.write("200 hello\r\n");
  await peer.line();
  await peer.write("230 in\r\n");
}

test.each(CLIENTS)('%s takes a port or options, and "implicit" is TLS from the first byte', async (_, connect) => {
  const [plain, secure] = [await serve(agreeable), await serve(agreeable, { tls: true })];
  (await connect(plain.host, plain.port)).close();
  (await connect(secure.host, { port: secure.port, secure: "implicit", tls: trusted() })).close();
  expect([plain.peers.length, secure.peers.length]).toEqual([1, 1]);
});

test.each(CLIENTS)("%s refuses a string after the host", async (_, connect) => {
  const { host, port } = await serve(agreeable);
  await expect(connect(`${host}:${port}`, "ada")).rejects.toThrow("a port, or an object");
});

test.each([FTP, NNTP])("a host in the constructor is refused (%#)", (Client) => {
  expect(() => new Client("a.test")).toThrow(`${Client.name}.connect(host)`);
});

test.each([
  ...CLIENTS,
  ["FTPHandler", (host, options) => buildOpener(new FTPHandler(options)).open(`ftp://${host}:${options.port}/`)],
  ["NNTPHandler", (host, options) => buildOpener(new NNTPHandler(options)).open(`nntp://${host}:${options.port}/`)],
])("%s refuses secure: true, and names the modes", async (_, connect) => {
  const { host, port, peers } = await serve(agreeable);
  const error = await failure(connect(host, { port, secure: true }));
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toMatch(/"secure" must be "(ex|im)plicit"/);
  expect(peers).toEqual([]);
});
