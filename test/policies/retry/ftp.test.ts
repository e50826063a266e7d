import { buildOpener, RetryHandler } from "urlopen";
import { expect, test } from "vitest";
import { failure, serve } from "../../support/scripted.ts";

const BODY = "0123456789";

/** Serves one file, and breaks the first transfer after four bytes. `modified` gives its time at each asking. */
async function breaking(onBreak, modified = () => "20200101000000") {
  const offsets = [];
  let onData = (_peer) => {};
  const data = await serve((peer) => onData(peer));
  const control = await serve(async (peer) => {
    let connected = null;
    let offset = 0;
    await peer.write("220 Hello\r\n");
    for (let count = 0; count < 50; count++) {
      const [verb, argument] = (await peer.line()).split(" ");
      if (verb === "QUIT") return peer.close("221 Bye\r\n");
      if (verb === "EPSV") connected = new Promise((resolve) => (onData = resolve));
      if (verb === "REST") offset = Number(argument);
      if (verb === "RETR") {
        await peer.write("150 Sending\r\n");
        const isFirst = offsets.push(offset) === 1;
        const channel = await connected;
        channel.close(BODY.slice(offset, isFirst ? 4 : undefined));
        await channel.closed;
        await (isFirst ? onBreak(peer) : peer.write("226 Done\r\n"));
        continue;
      }
      const replies = {
        USER: "230 In",
        TYPE: "200 Set",
        PWD: '257 "/"',
        SIZE: `213 ${BODY.length}`,
        MDTM: verb === "MDTM" && `213 ${modified()}`,
        EPSV: `229 Passive (|||${data.port}|)`,
        REST: "350 Set",
      };
      await peer.write(`${replies[verb] ?? "502 Unknown"}\r\n`);
    }
  });
  const response = await buildOpener(new RetryHandler({ delay: 0 })).open(`ftp://127.0.0.1:${control.port}/file`);
  return { response, offsets };
}

test.each([
  ["a 426", (peer) => peer.write("426 Aborted\r\n")],
  ["a false 226", (peer) => peer.write("226 Done\r\n")],
  ["a closed control connection", (peer) => peer.close()],
])("resumes an FTP transfer after %s", async (_, onBreak) => {
  const { response, offsets } = await breaking(onBreak);
  expect([await response.text(), offsets]).toEqual([BODY, [0, 4]]);
});

test("joins nothing to an FTP file that has changed", async () => {
  let year = 2020;
  const { response } = await breaking(
    (peer) => peer.write("226 Done\r\n"),
    () => `${year++}0101000000`,
  );
  expect((await failure(response.text())).code).toBe("INCOMPLETE_READ");
});
