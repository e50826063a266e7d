import { connect } from "node:net";
import { createInterface } from "node:readline";
import { login } from "./content.ts";
import { launch, type Site } from "./launch.ts";
import { host } from "./ports.ts";

const BIN = "/usr/lib/news/bin";
/** innd runs under no other account, whatever inn.conf says. */
const ACCOUNT = "news";
const group = "local.test";
const messageId = "<welcome@example.test>";

export const needs = { files: [`${BIN}/innd`], root: true };

function writeFiles(site: Site, transitPort: number): void {
  for (const folder of ["run", "log", "tmp"]) site.mkdir(folder);
  for (const folder of ["articles", "overview", "incoming", "outgoing"]) site.mkdir(`spool/${folder}`);
  site.write("etc/inn.conf", site.render("inn.conf", { transitPort }));
  site.write("etc/readers.conf", site.render("readers.conf"));
  site.write("etc/incoming.conf", 'peer local {\n  hostname: "127.0.0.1"\n}\n');
  site.write("etc/storage.conf", "method tradspool {\n  newsgroups: *\n  class: 0\n}\n");
  site.write("etc/newsfeeds", "ME:!*::\n");
  // innd insists on the three groups after the first; readers do not see them.
  const active = [group, "control", "control.cancel", "junk"].map(
    (name) => `${name} 0000000000 0000000001 ${name === group ? "y" : "n"}\n`,
  );
  site.write("db/active", active.join(""));
  site.write("db/newsgroups", `${group}\tA group for tests.\n`);
  site.write("db/active.times", `${group} ${Math.floor(Date.now() / 1000)} ${login.user}\n`);
  site.write("db/history", "");
}

async function offerArticle(port: number, article: string): Promise<void> {
  const socket = connect({ host, port });
  const replies = createInterface({ input: socket })[Symbol.asyncIterator]();
  const exchange = async (text: string, code: string) => {
    socket.write(text);
    const { value = "nothing" } = await replies.next();
    if (!value.startsWith(code)) throw new Error(`Expected ${code} from innd, got ${value}`);
  };
  try {
    await exchange("", "200");
    await exchange(`IHAVE ${messageId}\r\n`, "335");
    await exchange(`${article.replace(/^\./gm, "..").replaceAll("\n", "\r\n")}.\r\n`, "235");
  } finally {
    socket.destroy();
  }
}

export function startInn() {
  return launch("inn", needs, async (site) => {
    const port = await site.port();
    const transitPort = await site.port();
    writeFiles(site, transitPort);
    const command = (words: string) => [`INNCONF=${site.path("etc/inn.conf")}`, ...`${BIN}/${words}`.split(" ")];
    site.run(command("makedbz -i -o -s 10000"), ACCOUNT);
    // innd heeds SIGTERM only when it next wakes up, hence -t. nnrpd needs the overview files that innd creates.
    await site.serve(command("innd -d -N -t 1"), "nntp", [transitPort], ACCOUNT);
    await offerArticle(transitPort, site.render("article.txt", { date: new Date().toUTCString() }));
    await site.serve(command(`nnrpd -D -f -n -4 127.0.0.1 -p ${port}`), "nntp", [port], ACCOUNT);
    return { url: `nntp://127.0.0.1:${port}`, port, transitPort, group, messageId };
  });
}
