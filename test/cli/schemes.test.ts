import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { useServer } from "../servers/index.ts";
import { tempFolder } from "../support/process.ts";
import { curl, urlopen } from "./support.ts";

describe("ftp", () => {
  const ftp = useServer("pyftpdlib");

  test.each([
    [0, "/hello.txt", []],
    [0, "/hello.txt", ["-r", "2-6"]],
    [0, "/hello.txt", ["-r", "7-"]],
    [78, "/missing.txt", []],
    [78, "/dir/missing.txt", []],
    [9, "/missing/hello.txt", []],
    [67, "/hello.txt", ["-u", "alice:wrong"]],
  ])("exit code %i for %s %j, as in curl", async (status, path, flags) => {
    const args = [...flags, ftp.url + path];
    const [ours, theirs] = await Promise.all([urlopen(args), curl(args)]);
    expect([ours.status, theirs.status, ours.stdout]).toEqual([status, status, theirs.stdout]);
  });

  test("-T uploads with a login from .netrc, and -O fetches it back", async () => {
    const cwd = tempFolder();
    writeFileSync(join(cwd, "netrc"), "machine 127.0.0.1 login alice password wonderland\n");
    writeFileSync(join(cwd, "a b.txt"), "sent");
    expect((await urlopen(["--netrc-file", "netrc", "-T", "a b.txt", `${ftp.url}/upload/`], { cwd })).stderr).toBe("");
    await urlopen(["-O", "--output-dir", "in", "--create-dirs", `${ftp.url}/upload/a%20b.txt`], { cwd });
    expect(readFileSync(join(cwd, "in/a b.txt"), "utf8")).toBe("sent");
  });

  test("a user in the URL takes the password from .netrc", async () => {
    const cwd = tempFolder();
    writeFileSync(
      join(cwd, "netrc"),
      "machine 127.0.0.1 login bob password no\ndefault login alice password wonderland",
    );
    const url = `${ftp.url.replace("//", "//alice@")}/hello.txt`;
    expect(await urlopen(["--netrc-file", "netrc", url], { cwd })).toMatchObject({ status: 0, stderr: "" });
  });
});

describe("gopher", () => {
  const gopher = useServer("gophernicus");

  test("prints a file", async () => {
    expect((await urlopen([`${gopher.url}/9/bytes.bin`])).bytes).toEqual(readFileSync(join(gopher.root, "bytes.bin")));
  });
});

describe("nntp", () => {
  const inn = useServer("inn");

  test("prints an article", async () => {
    const { stdout } = await urlopen([`nntp://${inn.host}:${inn.port}/local.test/1`]);
    expect(stdout).toContain("<welcome@example.test>");
  });
});
