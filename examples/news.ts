// Reads news: lists the articles of a group, and prints the last one.
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { NNTP } from "urlopen/nntp";
import { listen } from "./loopback.ts";

const nntp = await NNTP.connect(await startNewsServer());
try {
  const { name, count, first, last } = await nntp.group("local.engines");
  console.log(`${name} has ${count} articles`);
  for (const { number, subject, from } of await nntp.over({ first, last }))
    console.log(`${number}. ${subject} (${from})`);
  for (const line of (await nntp.body(last)).lines) console.log(`> ${line}`);
} finally {
  await nntp.quit();
}

function startNewsServer(): Promise<string> {
  const overview = [
    "1\tPunched cards\tada@example.com\t1 Jan 2020 10:00 GMT\t<1@example.com>\t\t300\t1",
    "2\tRe: Punched cards\tcharles@example.com\t1 Jan 2020 11:00 GMT\t<2@example.com>\t<1@example.com>\t320\t1",
  ];
  const replies = new Map([
    ["GROUP local.engines", ["211 2 1 2 local.engines"]],
    ["OVER 1-2", ["224 Overview follows", ...overview, "."]],
    ["BODY 2", ["222 2 <2@example.com>", "They work for looms, so why not?", "."]],
    ["QUIT", ["205 Goodbye"]],
  ]);
  const server = createServer(async (socket) => {
    socket.write("201 Ready\r\n");
    for await (const command of createInterface({ input: socket })) {
      socket.write(`${(replies.get(command) ?? ["500 Unknown command"]).join("\r\n")}\r\n`);
    }
  });
  return listen(server);
}
