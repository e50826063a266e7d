// FTP lines. A scripted server shows the commands and can refuse each one; vsftpd shows what is stored.
import { existsSync, readFileSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { beforeEach, describe } from "vitest";
import { useServer } from "../../servers/index.ts";
import { Peer, testsOwn, trusted } from "../../support/scripted.ts";
import { serveFtp } from "../../support/serve-ftp.ts";
import { play } from "./play.ts";

/** Each client asks these at its own times, and they change nothing. */
const QUESTIONS = /^(PWD|SIZE|MDTM|NOOP|OPTS|QUIT|ABOR|AUTH|PBSZ|TYPE|REST 0)/;
const CONTENT = "ab\r\nc";
const files = { up: "12\n456\n", part: "ab" };

/** A server that knows every command of these lines, and accepts it unless `replies` says otherwise. */
async function scripted(replies) {
  let offset = 0;
  let active: Peer | undefined;
  let type = "";
  const log = [];
  const transfer =
    (verb, move) =>
    async ({ say, data }) => {
      if (replies[verb]) return say(replies[verb]);
      await say("150 Go on");
      log.push(`${verb} as ${type}: ${await move(active ?? (await data))}`);
      await say(replies.closing ?? "226 Done");
    };
  const send = async (peer) => {
    await peer.write(CONTENT.slice(offset));
    peer.close();
  };
  const receive = async (peer) => {
    const chunks = [];
    peer.socket.on("data", (chunk) => chunks.push(chunk));
    await peer.closed;
    return chunks.join("");
  };
  const connectBack = (verb, portOf) => (context) => {
    if (replies[verb]) return context.say(replies[verb]);
    const socket = connect(portOf(context.argument.split(/[|,]/).map(Number)), "127.0.0.1");
    testsOwn.add(socket);
    active = new Peer(socket, 0, []);
    return context.say("200 ok");
  };
  const server = await serveFtp({
    greeting: replies.greeting,
    replies: {
      ...Object.fromEntries(["CWD", "DELE", "RNTO", "SITE"].map((verb) => [verb, "250 ok"])),
      ...{
        PWD: '257 "/"',
        MKD: "257 made",
        PRET: "200 ok",
        RNFR: "350 more",
        MDTM: "213 20200601000000",
        QUIT: "221 bye",
      },
      TYPE(letter) {
        type = letter;
        return "200 ok";
      },
      REST(count) {
        offset = Number(count);
        return "350 ok";
      },
      ...replies,
    },
    scripts: {
      ...Object.fromEntries(["RETR", "LIST", "NLST", "MLSD"].map((verb) => [verb, transfer(verb, send)])),
      ...Object.fromEntries(["STOR", "APPE"].map((verb) => [verb, transfer(verb, receive)])),
      PORT: connectBack("PORT", (fields) => fields[4] * 256 + fields[5]),
    },
  });
  const observe = () => {
    [offset, active] = [0, undefined];
    const commands = server.commands.splice(0).filter((command) => !QUESTIONS.test(command));
    // The data connection may be made before or after the other commands.
    const isData = (command) => /^(EPSV|PASV|EPRT|PORT)/.test(command);
    const data = commands.filter(isData).map((command) => command.replace(/\d+\|$|\d+,\d+$/, ""));
    return { commands: commands.filter((command) => !isData(command)), data, log: log.splice(0) };
  };
  return { url: server.url, observe };
}

/** Refuses every other time, so once for each client. */
function missingAtFirst() {
  let count = 0;
  return () => (count++ % 2 === 0 ? "550 no" : "250 ok");
}

describe.each([
  ["$FTP/a/b/file"],
  ["$FTP//a/file --ftp-method singlecwd"],
  ["$FTP/a/b/file --ftp-method nocwd"],
  ["$FTP/a/b/ --ftp-method nocwd"],
  ["-l $FTP/a/ --disable-epsv"],
  ["-X MLSD $FTP/ --ftp-pret"],
  ["-B $FTP/file"],
  ["$FTP/a/1 $FTP/a/2?query --next -l $FTP/b/name"],
  ["-w '%{ftp_entry_path}' $FTP/", { greeting: "230 Come in", LIST: "450 Nothing" }],
  ["-P - $FTP/file"],
  ["-P 127.0.0.1 $FTP/file", { EPRT: "500 no" }],
  ["-P - --no-eprt -T up $FTP/"],
  ["-P - --ftp-pasv --ftp-skip-pasv-ip --ssl $FTP/file", { EPSV: "500 no", AUTH: "502 no" }],
  ["-Q 'SITE 1' -Q '+SITE 2' -Q '-DELE file' -Q '*WHAT' $FTP/a/file"],
  ["-T up -Q '-RNFR up' -Q '-RNTO done' $FTP/in/"],
  ["-a -T up $FTP/log"],
  ["-B -T up $FTP/text"],
  ["--crlf -T up $FTP/text"],
  ["--ftp-create-dirs -T up $FTP/a/b/", { CWD: missingAtFirst() }],
  ["-u ada:secret --ftp-account sales $FTP/file", { PASS: "332 account?", ACCT: "230 in" }],
  ["--ftp-alternative-to-user 'SITE AUTH' $FTP/file", { USER: "530 no", SITE: "230 in" }],
  ["-C - -T up $FTP/file"],
  ["-C 2 -T up $FTP/file"],
  ["-C - -T up $FTP/file", { SIZE: "213 7" }],
  ["-r 2- $FTP/file"],
  ["-C - -o part $FTP/file"],
  ["-C 5 $FTP/file"],
  ["-w '%{response_code} %{remote_ip} %{size_download}' $FTP/file"],
  ["-z 20210101 -T up $FTP/file"],
  ["-z -20190101 -T up $FTP/file"],
  ["-z -20210101 -T up $FTP/file"],
  ["-z 20210101 $FTP/file"],
  ["-i -o out $FTP/file"],
  ["-I $FTP/file"],
  ["$FTP/a%0Ab", {}, 3],
  ["$FTP/file", { greeting: "500 no" }, 8],
  ["$FTP/a/file", { CWD: "550 no" }, 9],
  ["--ftp-account sales $FTP/file", { PASS: "332 account?", ACCT: "530 no" }, 11],
  ["$FTP/file", { EPSV: "500 no", PASV: "500 no" }, 13],
  ["--disable-epsv $FTP/file", { PASV: "227 nonsense" }, 14],
  ["$FTP/file", { TYPE: "550 no" }, 17],
  ["-Q '-DELE file' $FTP/file", { closing: "426 broken" }, 18],
  ["$FTP/file", { RETR: "451 no" }, 19],
  ["-Q 'DELE x' $FTP/file", { DELE: "550 no" }, 21],
  ["-Q '-DELE x' $FTP/file", { DELE: "550 no" }, 21],
  ["-T up $FTP/", { STOR: "550 no" }, 25],
  ["$FTP/a/file", { CWD: "421 Timeout" }, 28],
  ["-P - $FTP/file", { EPRT: "500 no", PORT: "500 no" }, 30],
  ["-r 2- $FTP/file", { REST: "502 no" }, 31],
  ["-r 9- $FTP/file", {}, 36],
  ["--ssl-reqd $FTP/file", { AUTH: "504 no" }, 64],
  ["$FTP/file", { PASS: "332 account?" }, 67],
  ["-T up $FTP/", { closing: "552 full" }, 70],
  ["$FTP/file", { RETR: "550 no" }, 78],
  ["--ftp-pret $FTP/file", { PRET: "500 no" }, 84],
])("scripted %#", (flags, replies = {}, status = 0) => {
  let server: Awaited<ReturnType<typeof scripted>>;
  beforeEach(async () => {
    server = await scripted(replies);
  });
  // curl makes its data connection before it knows that none is needed, and we learn of a refused REST from the 200.
  const needsNoData = /^-[zCI]/.test(flags) || [17, 21, 36].includes(status);
  const observe = [3, 31].includes(status)
    ? undefined
    : () => ({ ...server.observe(), ...(needsNoData && { data: [] }) });
  play([{ line: `curl ${flags}`, status, files, observe }], () => ({ FTP: server.url }));
});

describe("vsftpd", () => {
  const vsftpd = useServer("vsftpd");
  /** Reads an upload, and removes it for the next client. */
  const taken = (name) => () => {
    const path = join(vsftpd.root, "upload", name);
    const content = existsSync(path) && readFileSync(path, "latin1");
    rmSync(join(vsftpd.root, "upload", name.split("/")[0]), { recursive: true, force: true });
    return content;
  };
  play(
    [
      { line: "curl --ssl-reqd --cacert $CA --ftp-create-dirs -T up $FTP/upload/x/y/", observe: taken("x/y/up") },
      { line: "curl --ftp-ssl-control --cacert $CA -P - $FTP/hello.txt" },
      { line: "curl --ssl --cacert $CA -l $FTP/dir/" },
      { line: "curl $FTP/dir", status: 78 },
      { line: "curl -T up file://$PWD/copy" },
      { line: "curl -T up file://$PWD/none/copy", status: 23 },
    ].map((line) => ({ ...line, files })),
    () => ({ FTP: vsftpd.url, CA: trusted().caFile }),
  );
});
