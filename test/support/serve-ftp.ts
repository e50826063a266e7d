import { connect } from "node:net";
import { TLSSocket } from "node:tls";
import { Peer, serve, serverKeys, testsOwn } from "./scripted.ts";

const REPLIES = {
  ...{ USER: "331 more", PASS: "230 in", TYPE: "200 ok", SIZE: "213 5", NOOP: "200 ok", AUTH: "234 go" },
  ...{ PROT: "200 ok", EPRT: "200 ok", RETR: "226 done", NLST: "226 done", STOR: "226 done" },
};

const underTls = ({ socket }) => new Peer(new TLSSocket(socket, { isServer: true, ...serverKeys() }), 0, []);

/**
 * Serves "hello" as every file. `step` runs before each write, and stops the script by returning true. A reply may be a
 * function of the argument, and "" hangs up. That of a transfer comes after the bytes, but for a 550. A function in
 * `scripts` takes its command over: it gets `{ argument, say, data, control }`, where `data` is a promise of a `Peer`.
 */
export async function serveFtp({
  replies = {},
  scripts = {},
  greeting = "220-Hello\r\n220 there",
  content = "hello",
  step = (_peer) => false,
  ...where
} = {}) {
  const commands = [];
  const uploads = [];
  const say = async (peer, line) => (step(peer) ? new Promise(() => {}) : peer.write(line));
  const received = new Map();
  const recorded = (peer) => {
    peer.socket.on("data", (chunk) => received.set(peer, (received.get(peer) ?? "") + chunk));
    return peer;
  };
  let arrived = (_peer) => {};
  const data = await serve((peer) => arrived(peer), where);
  const ports = { EPSV: `229 (|||${data.port}|)`, PASV: `227 (127,0,0,9,${data.port >> 8},${data.port & 255})` };

  async function converse(plain) {
    let peer = plain;
    let connection: Promise<Peer>;
    await say(peer, `${greeting}\r\n`);
    for (;;) {
      commands.push(await peer.line());
      const [, verb, argument] = /^(\S*) ?(.*)$/s.exec(commands.at(-1));
      const given = { ...REPLIES, ...ports, ...replies }[verb] ?? "502 no";
      const reply = typeof given === "function" ? given(argument, ports) : given;
      if (verb === "EPSV" || verb === "PASV") {
        connection = new Promise((resolve) => {
          arrived = (socket) => resolve(recorded(peer === plain ? socket : underTls(socket)));
        });
      }
      if (verb === "EPRT" && reply.startsWith("2")) {
        const socket = connect(Number(argument.split("|")[3]), data.host);
        testsOwn.add(socket);
        connection = Promise.resolve(new Peer(socket, 0, []));
      }
      if (scripts[verb]) {
        await scripts[verb]({ argument, say: (text) => say(peer, `${text}\r\n`), data: connection, control: peer });
        continue;
      }
      if (/^(RETR|NLST|STOR)$/.test(verb) && !reply.startsWith("550")) {
        await say(peer, "150 here\r\n");
        const socket = await connection;
        if (verb === "STOR") {
          await socket.closed;
          uploads.push(received.get(socket));
        } else {
          await say(socket, content.slice(0, 2));
          await say(socket, content.slice(2));
          socket.close();
        }
      }
      if (reply === "") return peer.close();
      const said = say(peer, `${reply}\r\n`);
      if (reply.startsWith("234")) peer = underTls(plain);
      await said;
    }
  }
  const control = await serve(converse, where);
  return { ...control, url: control.url.replace("http", "ftp"), commands, uploads };
}
