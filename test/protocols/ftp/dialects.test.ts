import { buildOpener, FTPHandler } from "urlopen";
import { FTP } from "urlopen/ftp";
import { expect, test } from "vitest";
import { failure, trusted } from "../../support/scripted.ts";
import { serveFtp } from "../../support/serve-ftp.ts";
import { DIALECTS } from "./dialects.ts";

const bodyFor = (action) => (action === "put" ? "hello" : Buffer.alloc(16_000_000));

async function byUrl({ url, uploads }, action, secure) {
  const put = action.startsWith("put") ? { method: "PUT", data: bodyFor(action) } : {};
  const opener = buildOpener(new FTPHandler({ secure }));
  const response = await opener.open(`${url}/${action === "list" ? "a;type=d" : "a"}`, { ...put, tls: trusted() });
  return (await response.text()) + uploads.join();
}

async function byClient({ host, port, uploads }, action, secure) {
  await using ftp = await FTP.connect(host, { port, secure, tls: trusted() });
  const chunks = [];
  if (action === "pwd") return await ftp.pwd();
  if (action === "list") return (await ftp.nlst("a")).join();
  if (action === "manage") for (const method of ["cwd", "mkd", "delete"]) await ftp[method]("b");
  if (action === "get" || action === "manage") await ftp.retrBinary("RETR a", (chunk) => chunks.push(chunk));
  else await ftp.storBinary("STOR a", bodyFor(action));
  return chunks.join("") + uploads.join();
}

test.each(Object.entries(DIALECTS))("a server that %s", async (_, dialect) => {
  const { action = "get", result = "hello", secure, ...script } = dialect;
  const check = async (way) => {
    const outcome = way(await serveFtp(script), action, secure);
    if (typeof result === "string") expect(await outcome).toBe(result);
    else if (result instanceof RegExp) expect(await outcome).toMatch(result);
    else expect(await failure(outcome)).toMatchObject(result);
  };
  await Promise.all((/pwd|manage/.test(action) ? [byClient] : [byClient, byUrl]).map(check));
});

test("a time counts under any number that means success", async () => {
  const { url } = await serveFtp({ replies: { MDTM: "250 20200206214943" } });
  const { headers } = await buildOpener().open(`${url}/a`, { method: "HEAD" });
  expect(headers.get("Last-Modified")).toBe("Thu, 06 Feb 2020 21:49:43 GMT");
});

test("after a 450 for RETR, a folder is listed, and a file is still busy", async () => {
  const scripts = { RETR: ({ say }) => say("450 Cannot open") };
  const { url } = await serveFtp({ scripts, replies: { CWD: (name) => (name === "folder" ? "250 ok" : "550 no") } });
  const open = (name) => buildOpener().open(`${url}/${name}`, { ftp: { listCommand: "NLST" } });
  expect(await (await open("folder")).text()).toBe("hello");
  expect(await failure(open("file"))).toMatchObject({ code: "TEMPORARY_FAILURE", status: 450 });
});
