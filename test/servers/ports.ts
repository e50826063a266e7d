import { randomInt } from "node:crypto";
import { connect, createServer, type ListenOptions, type Server } from "node:net";

export const host = "127.0.0.1";

/** What to send to a port, and how its answer starts. */
const GREETINGS = {
  // A TLS port of nginx also answers this in plain text, with a 400.
  http: ["GET / HTTP/1.0\r\n\r\n", "HTTP/"],
  // The preface and empty settings. The server's settings are shorter than 256 bytes.
  http2: ["PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0", "\0\0"],
  socks: ["\x05\x02\x00\x02", "\x05"],
  gopher: ["/hello.txt\r\n", "Hello"],
  ftp: ["", "220"],
  nntp: ["", "200"],
} as const;

export type Protocol = keyof typeof GREETINGS;

function tryToListen(options: ListenOptions): Promise<Server | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy()).unref();
    server.once("error", () => resolve(undefined)).listen(options, () => resolve(server));
  });
}

/** Finds a free port, and keeps other test processes from choosing it until `release()`. */
export async function reservePort(): Promise<{ port: number; release(): void }> {
  for (let tries = 0; tries < 500; tries++) {
    // Below the range that the kernel gives to outgoing connections and to `listen(0)`.
    const port = randomInt(20_000, 32_000);
    // An abstract socket is a lock that ends with its process.
    const lock = await tryToListen({ path: `\0urlopen-test-port-${port}` });
    const trial = lock && (await tryToListen({ host, port }));
    if (trial) {
      await new Promise((resolve) => trial.close(resolve));
      return { port, release: () => lock.close() };
    }
    lock?.close();
  }
  throw new Error("Found no free port between 20000 and 32000");
}

export function answers(protocol: Protocol, port: number): Promise<boolean> {
  const [question, answer] = GREETINGS[protocol];
  return new Promise((resolve) => {
    let received = "";
    const socket = connect({ host, port, timeout: 2000 }, () => socket.write(question));
    socket.on("data", (data) => {
      received += data;
      if (received.length >= answer.length) socket.destroy();
    });
    socket.on("timeout", () => socket.destroy()).on("error", () => {});
    socket.on("close", () => resolve(received.startsWith(answer)));
  });
}
