// The prompt of FancyURLopener, on a pseudo-terminal that `script` makes.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { projectRoot, run } from "../support/process.ts";
import { answering, reply } from "../support/scripted.ts";
import { needsUnix } from "../support/unix.ts";

const PROGRAM = `
  import { FancyURLopener } from "urlopen/legacy";
  const response = await new FancyURLopener({ proxies: {} }).open(process.env.PAGE);
  console.log("got", response.status, await response.text());`;

function servePage(realm = "pantry") {
  const refusal = reply("out", { status: 401, headers: { "WWW-Authenticate": `Basic realm="${realm}"` } });
  return answering(({ headers }) => (headers.authorization ? reply("in") : refusal));
}

/** Types the keys of each turn once its prompt shows. Neither standard input nor standard output is the terminal. */
async function converse(url, turns) {
  needsUnix("script");
  const line = `trap : INT; { "$NODE" --input-type=module -e "$PROGRAM" < /dev/null; echo "status $?"; } | cat; stty -a`;
  const env = { ...process.env, SHELL: "/bin/sh", TERM: "xterm", NODE: process.execPath, PROGRAM, PAGE: url };
  const child = spawn("script", ["-qec", line, "/dev/null"], { cwd: projectRoot, env });
  onTestFinished(() => void child.kill("SIGKILL"));
  let screen = "";
  child.stdout.setEncoding("utf8").on("data", (text) => {
    screen += text;
    if (turns.length > 0 && screen.includes(turns[0][0])) child.stdin.write(turns.shift()[1]);
  });
  await once(child, "close");
  expect(screen, "the terminal echoes again").toMatch(/\secho\s/);
  return screen;
}

test.each([
  [
    "typed",
    [
      ["User for", "mo\r"],
      ["Password: ", "s3x\x7fcrét\r"],
    ],
  ],
  ["pasted with the name", [["User for", "mo\rs3crét\r"]]],
])("a password that is %s is sent, and never shown", async (_, turns) => {
  const { url, port, requests } = await servePage();
  const screen = await converse(url, turns);
  expect(screen).toContain(`User for pantry at 127.0.0.1:${port}: `);
  expect(screen).toMatch(/mo\s+Password: \s+got 200 in\s+status 0/);
  expect(screen).not.toContain("s3");
  expect(requests[1].headers.authorization).toBe(`Basic ${Buffer.from("mo:s3crét").toString("base64")}`);
});

test.each([
  ["an empty name", "\r", /got 401 out\s+status 0/],
  ["Ctrl-D", "\x04", /got 401 out\s+status 0/],
  ["Ctrl-C", "\x03", /status 130/],
])("%s sends no login", async (_, keys, outcome) => {
  const { url, requests } = await servePage();
  expect(await converse(url, [["User for", keys]])).toMatch(outcome);
  expect(requests).toHaveLength(1);
});

test("a realm cannot steer the terminal", async () => {
  const { url } = await servePage("a\x9b2Jb");
  expect(await converse(url, [["User for", "\r"]])).toContain("User for a\\x9b2Jb at");
});

test("with no terminal, the 401 is returned", async () => {
  const { url } = await servePage();
  const args = ["--wait", process.execPath, "--input-type=module", "-e", PROGRAM];
  expect(await run("setsid", args, { env: { PAGE: url } })).toMatchObject({ status: 0, stdout: "got 401 out\n" });
});
