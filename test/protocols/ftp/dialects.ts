// Ways in which FTP servers depart from RFC 959, each with the right result. The other fields are options of `serveFtp`.
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "vitest";

const refusing = (reply) => ({ replies: { CWD: "250 ok" }, scripts: { NLST: ({ say }) => say(reply) } });

const managing = (replies) => ({
  action: "manage",
  replies: { CWD: "250 ok", MKD: '257 "b"', DELE: "250 ok", ...replies },
});

/** Sends `reply` at once, and `repeat` only when the next command has come. */
function repeatingLate(verb, reply, repeat) {
  const script = async ({ say, control }) => {
    await say(reply);
    control.socket.prependOnceListener("data", () => control.write(`${repeat}\r\n`));
  };
  return { scripts: { [verb]: script } };
}

/** Sends "hello" after `opening`, on a server that has no SIZE. */
function opening(reply) {
  const RETR = async ({ say, data }) => {
    await say(reply);
    (await data).close("hello");
    await say("226 Done");
  };
  return { replies: { SIZE: "502 no" }, scripts: { RETR } };
}

/** `action` is "get" unless given. `result` is the text that came or was stored, a pattern for it, or the fields of the error. */
export const DIALECTS = {
  "answers EPSV as if it were PASV": { replies: { EPSV: (_, ports) => ports.PASV } },
  "answers PASV as if it were EPSV": { replies: { EPSV: "500 no", PASV: (_, ports) => ports.EPSV } },
  "puts a full stop after the EPSV port": { replies: { EPSV: (_, ports) => `${ports.EPSV}.` } },
  "leaves a delimiter out of the EPSV port": { replies: { EPSV: (_, ports) => ports.EPSV.replace("|", "") } },
  "says OK to EPSV without knowing it": { replies: { EPSV: "202 OK" } },
  "sends a banner with no number before its greeting": { greeting: "Authorised use only\r\n220 Ready" },
  "greets with 200": { greeting: "200 Ready" },
  "indents its greeting, with empty lines": { greeting: "220-Notice\r\n      and more\r\n\r\n Read it\r\n220 Ready" },
  "greets with 230, and refuses a login": { greeting: "230 In", replies: { USER: "530 Already in" } },
  "greets twice": { greeting: "220 Welcome\r\n220 Ready" },
  "confirms the password twice": repeatingLate("PASS", "230 In", "230 Welcome"),
  "confirms the password with 220": { replies: { PASS: "220 In" } },
  "sends numbers with no text": { replies: { USER: "331", PASS: "230", TYPE: "200", RETR: "226" } },
  "ends an upload with 200": { action: "put", replies: { STOR: "200 Stored" } },
  "begins an upload with 125": {
    action: "put",
    scripts: {
      async STOR({ say, data }) {
        await say("125 Already open");
        await (await data).read(5);
        await (await data).closed;
        await say("226 Done");
      },
    },
    result: "",
  },
  "says 226 before the data": {
    scripts: {
      async RETR({ say, data }) {
        await say("150 Here\r\n226 Done");
        for (let turn = 0; turn < 20; turn++) await nextTurn();
        (await data).close("hello");
      },
    },
  },
  "leaves the data connection of an empty file open": {
    replies: { SIZE: "213 0" },
    scripts: { RETR: ({ say }) => say("125 Already open\r\n226 Done") },
    result: "",
  },
  "refuses after its 150, and leaves the data connection open": {
    scripts: { RETR: ({ say }) => say("150 Here\r\n550 No such file") },
    result: { status: 550 },
  },
  "says in a 226 that it could not read the folder": {
    action: "list",
    content: "",
    replies: { CWD: "250 ok", NLST: "226 Transfer done (but failed to open directory)." },
    result: { code: "UNEXPECTED_REPLY" },
  },
  "forbids PWD and MDTM": { replies: { PWD: "550 Denied", MDTM: "550 Denied" } },
  "gives a time in month 00": { replies: { MDTM: "213 20180001224742" } },
  "refuses to list an empty folder with 450": { action: "list", ...refusing("450 No files found"), result: "" },
  "refuses to list an empty folder with 550": { action: "list", ...refusing("550 No files found."), result: "" },
  "runs out of quota in mid-upload": {
    action: "put large",
    scripts: {
      async STOR({ say, data }) {
        await say("150 Go on");
        await (await data).read(1000);
        (await data).reset();
        await say("552-Quota exceeded\r\n552 The file was removed");
      },
    },
    result: { status: 552 },
  },
  "gives the current folder without quotes": { action: "pwd", replies: { PWD: "257 /my files" }, result: "/my files" },
  "lists UTF8 as a feature, but refuses to turn it on": {
    action: "list",
    replies: { CWD: "250 ok", FEAT: "211-Features\r\n UTF8\r\n211 End", OPTS: "501 Unknown option" },
  },
  "times the control connection out during a download": {
    replies: { SIZE: "502 no", RETR: "421 Control connection timed out" },
    result: { status: 421 },
  },
  "needs no password, and says so at length": { replies: { USER: "230-Welcome\r\n230-\r\n230 In", PASS: "503 no" } },
  "answers USER with 200": { replies: { USER: "200 OK", PASS: "503 no" } },
  "asks for the password twice": repeatingLate("USER", "331 OK", "331 OK"),
  "does not know TYPE": { replies: { TYPE: "502 Not implemented" } },
  "has no text mode": {
    action: "list",
    replies: { CWD: "250 ok", TYPE: (type) => (type === "I" ? "200 ok" : "502 no") },
  },
  "ends the lines of a listing with LF": {
    action: "list",
    content: "hello\n",
    replies: { CWD: "250 ok" },
    result: /^hello\n?$/,
  },
  "gives a size that has overflowed": { replies: { SIZE: "213 2" } },
  "gives a size beyond the end of the file": { replies: { SIZE: "213 12345" }, result: { code: "INCOMPLETE_READ" } },
  "protects commands but not data": {
    secure: "explicit",
    replies: { PROT: "431 Clear only" },
    result: { status: 431 },
  },
  "drops the data connection in the handshake, and refuses twice": {
    secure: "explicit",
    scripts: {
      async RETR({ say, data }) {
        (await data).socket.destroy();
        await say("150 Here\r\n425 Unable to build data connection\r\n550 Operation not permitted");
      },
    },
    result: { status: 425 },
  },
  "sends the lines of a reply one by one": {
    scripts: {
      async PASS({ say }) {
        for (const line of ["230-Welcome", "230-Questions to the desk", "230 In"]) await say(line).then(nextTurn);
      },
    },
  },
  "ends an upload with 250": { action: "put", replies: { STOR: "250 Stored" } },
  "confirms CWD with 200": managing({ CWD: "200 OK" }),
  "confirms CWD with 257": managing({ CWD: '257 "/a" is current directory' }),
  "confirms CWD with 200, and then with 250": { ...managing({}), ...repeatingLate("CWD", "200 OK", "250 Changed") },
  "confirms MKD with 250": managing({ MKD: "250 Created" }),
  "confirms DELE with 200": managing({ DELE: "200 OK" }),
  "sends a 1xx before it confirms DELE": managing({ DELE: "150 Deleting\r\n250 Deleted" }),
  "has a line with another number inside a reply": managing({ CWD: "250-\r\n550\r\n250 ok" }),
  "answers PWD with 250": { action: "pwd", replies: { PWD: '250 "/a"' }, result: "/a" },
  "puts no brackets round the PASV address": {
    replies: { EPSV: "500 no", PASV: (_, ports) => ports.PASV.replace(/[()]/g, "") },
  },
  "says 150 for a missing file, closes, and then refuses": {
    content: "",
    replies: { SIZE: "502 no", RETR: "551 Not found" },
    result: { status: 551 },
  },
  "ends a reply of several lines with another number": opening("553-\r\n553- Not counted\r\n150 Here"),
  "has a line that looks like the last inside a reply": { replies: { PASS: "230-Users:\r\n421 today\r\n230 In" } },
  "ends what began as a success with a refusal": {
    replies: { RETR: "226-Checking\r\n451 Bad checksum" },
    result: { status: 451 },
  },
  "sends text with no number before its replies": {
    replies: { PASS: "Welcome\r\n230 In", RETR: "5 bytes\r\n226 Done" },
  },
  "answers with text alone": { replies: { TYPE: "What?" }, result: { code: "BAD_RESPONSE" } },
  "names the size only in its 150": opening("150 Opening a (5 bytes)."),
  "sends less than its 150 names": { ...opening("150 Opening a (9 bytes)."), result: { code: "INCOMPLETE_READ" } },
  "names a size of -1 in its 150": opening("150 Opening a (-1 bytes)"),
  "answers SIZE with 220, and sends less": { replies: { SIZE: "220 9" }, result: { code: "INCOMPLETE_READ" } },
  "delimits the EPSV port with !": { replies: { EPSV: (_, ports) => ports.EPSV.replaceAll("|", "!"), PASV: "500 no" } },
  "hangs up on EPSV": {
    replies: { EPSV: "" },
    result: { code: "CONNECTION_CLOSED", message: expect.stringContaining('"epsv"') },
  },
  "refuses OPTS twice": {
    action: "list",
    replies: { CWD: "250 ok" },
    ...repeatingLate("OPTS", "500 Unknown option", "500 Unknown option: OPTS UTF8"),
  },
};
