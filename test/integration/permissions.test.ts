// Under Node's permission model, an error names the flag that is missing.
import { join } from "node:path";
import { expect, test } from "vitest";
import { needsNode } from "../support/node-version.ts";
import { permissionFlags } from "../support/permission.ts";
import { projectRoot, run, runModule, tempFolder } from "../support/process.ts";
import { answering, reply } from "../support/scripted.ts";

const [PERMISSION] = permissionFlags();
const READ_PACKAGE = ["dist", "node_modules", "package.json"].map(
  (path) => `--allow-fs-read=${join(projectRoot, path)}`,
);

/** The code of each call's error, and the flags that its message names. */
async function failuresOf(calls, flags) {
  const program = `
    import { getSystemProxies, urlopen, urlretrieve } from "urlopen";
    for (const call of [${calls.map((call) => `() => ${call}`)}]) {
      await call().catch(({ code, message }) => console.log(code, ...(message.match(/--allow[\\w-]+|Check/g) ?? [])));
    }`;
  const { stdout, stderr, status } = await runModule(program, { flags });
  expect(status, stderr).toBe(0);
  return stdout.trim().split("\n");
}

test("reading and writing files, and starting a process", async () => {
  const [closed, readable] = [tempFolder(), tempFolder()];
  const calls = [
    `urlopen("file://${closed}/a")`,
    `urlretrieve("data:,hello", "${readable}/a")`,
    `(Object.defineProperty(process, "platform", { value: "darwin" }), getSystemProxies())`,
  ];
  expect(await failuresOf(calls, [PERMISSION, ...READ_PACKAGE, `--allow-fs-read=${readable}`])).toEqual([
    "FILE_UNREADABLE --allow-fs-read",
    "FILE_UNWRITABLE --allow-fs-write",
    "PROXY_FAILED --allow-child-process",
  ]);
});

test.for([
  ["-o", "--allow-fs-read"],
  ["-D", "--allow-fs-write"],
  ["-T", "--allow-fs-read"],
])("the command's %s needs %s", async ([flag, needed]) => {
  const { url } = await answering(reply());
  const allowed = permissionFlags().filter((each) => !each.startsWith("--allow-fs"));
  const { stderr } = await run(process.execPath, [
    ...allowed,
    ...READ_PACKAGE,
    "dist/cli.js",
    url,
    flag,
    join(tempFolder(), "a"),
  ]);
  expect(stderr).toContain(`needs ${needed}`);
});

test("the network", async (context) => {
  needsNode(context, 26);
  const { url, port } = await answering(reply());
  const calls = [
    `urlopen("${url}")`,
    `urlopen("https://localhost:${port}")`,
    `urlopen("ftp://two-addresses.localhost:${port}")`,
    `urlopen("${url}", { proxy: "${url}" })`,
  ];
  expect(await failuresOf(calls, [PERMISSION, ...READ_PACKAGE])).toEqual(
    ["CONNECTION_FAILED", "HOST_NOT_FOUND", "CONNECTION_FAILED", "PROXY_FAILED"].map((code) => `${code} --allow-net`),
  );
});
