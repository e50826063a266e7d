import { URLResponse } from "urlopen";
import { expect, test } from "vitest";

const latin1 = (text) => Buffer.from(text, "latin1");
const byteByByte = (bytes) => Array.from(bytes, (byte) => Buffer.of(byte));

test.each([
  [undefined, Buffer.from('{"step":"✓"}\n'), '{"step":"✓"}'],
  [undefined, Buffer.from("\n"), ""],
  [undefined, Buffer.from("\x1b[32mok\x1b[0m\n"), "\x1b[32mok\x1b[0m"],
  [undefined, latin1("caf\xe9\n"), "caf\ufffd"],
  [undefined, Buffer.from("\ufeffé\n", "utf16le"), "é"],
  ["text/html", Buffer.from("<title>é</title>\n"), "<title>é</title>"],
  ["text/html", latin1("<p>\xe9\n"), "<p>\ufffd"],
  ["text/html", latin1("<meta charset=koi8-r>\xc4\xc1\n"), "<meta charset=koi8-r>да"],
  ["text/html; charset=shift_jis", latin1("\x82\xa0\n"), "あ"],
  ["text/html; charset=iso-2022-jp", latin1('\x1b$B$"\x1b(B\n'), "あ"],
  ["text/plain; charset=latin1", latin1("\xe9\n"), "é"],
  ["text/plain; charset='latin1'", latin1("\xe9\n"), "é"],
  ["text/plain; charset=latin1; charset=latin1", latin1("\xe9\n"), "é"],
  ["text/html; charset", Buffer.from("é\n"), "é"],
  ["text/plain; charset=utf-16be", latin1("\0\n"), ""],
  ["text/xml", latin1('<?xml version="1.0" encoding="latin1"?>\xe9\n'), '<?xml version="1.0" encoding="latin1"?>é'],
  ["text/css", Buffer.from("/* é */\n"), "/* é */"],
])("a line of %s is given without waiting for more (%#)", async (type, bytes, line) => {
  for (const chunks of [[bytes], byteByByte(bytes)]) {
    async function* live() {
      yield* chunks;
      await new Promise(() => {});
    }
    const lines = new URLResponse(live(), { headers: { "Content-Type": type } }).lines();
    expect((await lines.next()).value).toBe(line);
  }
});

test("a title that is not UTF-8 waits for the declaration after it", async () => {
  const lines = new URLResponse(byteByByte(latin1("<html>\n<title>\xc4\xc1</title>\n<meta charset=koi8-r>\n"))).lines();
  await lines.next();
  expect((await lines.next()).value).toBe("<title>да</title>");
});
