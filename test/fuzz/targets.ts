// Each parser with samples, the words of its grammar, and what must hold of any result.
import assert from "node:assert/strict";
import { HTTPMessage, Request, URLError } from "urlopen";
import { parseQsl, unquote, urljoin, urlparse, urlunparse } from "urlopen/parse";
import { redactUrl } from "../../src/core/redact.ts";
import { nameInUrl, serverName } from "../../src/download/names.ts";
import { decodeTextFile } from "../../src/message/bytes.ts";
import { ReplyParser } from "../../src/net/line/replies.ts";
import { LineSplitter, lineText } from "../../src/net/line/text.ts";
import { parseChallenges, realmOf } from "../../src/policies/auth/challenge.ts";
import { digestAnswer, digestChallenges } from "../../src/policies/auth/digest.ts";
import { parseNetrc } from "../../src/policies/auth/netrc-format.ts";
import { formatCookieFile, parseCookieFile } from "../../src/policies/cookies/format.ts";
import * as ftp from "../../src/protocols/ftp/parse.ts";
import { parseMenu } from "../../src/protocols/gopher/parse.ts";
import { HpackDecoder } from "../../src/protocols/http/h2/hpack/decoder.ts";
import { HpackEncoder } from "../../src/protocols/http/h2/hpack/encoder.ts";
import { ConnectionError } from "../../src/protocols/http/h2/wire/frames.ts";
import * as nntp from "../../src/protocols/nntp/parse.ts";
import { targetOf } from "../../src/schemes/ftp/target.ts";
import { frame, literal, receiveFrames, SETTINGS, words } from "../support/http2.ts";
import { parseResponse, splitAt } from "../support/parse-response.ts";

const bytesOf = (text) => Buffer.from(text, "latin1");
const CHUNKED = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";

function checkResponse(text, random) {
  const bytes = bytesOf(text);
  const limits = { maxHeaderSize: Number.POSITIVE_INFINITY };
  const whole = parseResponse([bytes], limits);
  const split = parseResponse(splitAt(bytes, [random(bytes.length), random(bytes.length)]), limits);
  if (whole.error) assert.ok(split.error);
  else assert.deepEqual(split, whole);
}

function* linesIn(text) {
  const lines = new LineSplitter();
  lines.push(bytesOf(text));
  for (let line = lines.shift(); line; line = lines.shift()) yield lineText(line);
}

function* repliesIn(text, multiline) {
  let parser = new ReplyParser(multiline, undefined);
  for (const line of linesIn(text)) {
    const reply = parser.add(line);
    if (reply === undefined) continue;
    assert.ok(reply.status >= 100 && reply.status < 600);
    yield reply.text;
    parser = new ReplyParser(multiline, undefined);
  }
}

/** Every number in a result is exact, and every date is real. */
function checkValues(result) {
  for (const value of [result, ...Object.values(typeof result === "string" ? {} : (result ?? {}))]) {
    if (typeof value === "number" || value instanceof Date) assert.ok(Number.isSafeInteger(Number(value)), `${value}`);
  }
}

function checkName(name) {
  if (name === undefined) return;
  assert.doesNotMatch(name, /^\.*$|[/\\\p{Cc}]/u);
  assert.ok(Buffer.byteLength(name) <= 255);
}

const URLS = {
  samples: [
    "https://ada:secret@example.test:8443/a/../b;p=1?q=%C3%A9&r=a+b#top",
    "ftp://[::1]:21/%2Fpub/a.tar.gz;type=i",
    "http://example.test/./x?token=1",
    "data:text/plain;base64,aGk=",
    "file:///C:/a%20b",
  ],
  words: [..."/@:?#&[].", "//", "../", "%2F", "%0A", "%E9", "%", ";type=", "xn--", "\xef\xbc\x8f", "a=b&"],
};

export const TARGETS = {
  responses: {
    samples: [
      "HTTP/1.1 200 OK\r\nContent-Length: 5\r\nConnection: keep-alive\r\nX: a\r\n b\r\n\r\nhello",
      "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 204 \r\nKeep-Alive: timeout=5\r\n\r\n",
      "HTTP/1.0 404 Not Found\nContent-Type: text/html\n\nuntil the close",
      `${CHUNKED}2\r\nhi\r\n0\r\n\r\n`,
    ],
    words: ["\r\n", "\r\n ", " ", ",", "a: b\r\n", "Content-Length: 5\r\n", "Transfer-Encoding: ", "chunked,", "5, "],
    check: checkResponse,
  },
  chunks: {
    samples: ["5\r\nhello\r\n0\r\n\r\n", 'A;x="y"\r\n0123456789\r\n00\r\nSum: 1\r\n\r\n', "1 \na\n0\n\n"],
    words: ["\r\n", "0", "1\r\na\r\n", ";x", " ", "0\r\n", "a: b\r\n", "ffffffff"],
    check: (text, random) => checkResponse(CHUNKED + text, random),
  },
  "HTTP/2 frames": {
    samples: [
      frame(1, 4, 1, `\x88${literal("content-length", "2")}`) + frame(0, 9, 1, "\x02hi\0\0") + frame(3, 0, 3, words(7)),
      frame(1, 0x28, 3, "\x01\0\0\0\0\0\x88\0") + frame(9, 4, 3, "\x40\x01a\x01b") + frame(1, 5, 3, "\xbe"),
      frame(4, 0, 0, "\0\x04\0\0\0\x01") +
        frame(6, 0, 0, "12345678") +
        frame(8, 0, 1, words(5)) +
        frame(7, 0, 0, words(1, 0)),
    ],
    words: [
      SETTINGS,
      frame(0, 0, 1, "a"),
      frame(0, 1, 1),
      frame(1, 0, 1),
      frame(9, 0, 1),
      frame(1, 4, 1, "\x88"),
      "\0",
    ],
    check(text, random) {
      const bytes = bytesOf(SETTINGS + text);
      const whole = receiveFrames([bytes]);
      assert.deepEqual(receiveFrames(splitAt(bytes, [random(bytes.length), random(bytes.length)])), whole);
      for (const { body, length, ended } of whole.streams) assert.ok(!ended || body.length === (length ?? body.length));
    },
  },
  "HPACK blocks": {
    samples: [`\x3f\x45\x88\x40\x01a\x01b\xbe${literal("c", "d")}`, "\x76\x84\xaa\x63\x55\xe7\x1f\x08\x01x\x7e\x00"],
    words: ["\xbe", "\x40\x01a\x01b", "\x7f", "\xff", "\x80", "\x20", "\0", "\x81\x1f"],
    error: ConnectionError,
    check(text) {
      const decode = (bytes, end) =>
        new HpackDecoder().decode(bytes, 0, end, 100_000)?.flatMap(({ name, value }) => [name, value]);
      const fields = decode(bytesOf(text), text.length);
      if (fields === undefined) return;
      const again = Buffer.alloc(HpackEncoder.maxLength(fields));
      assert.deepEqual(decode(again, new HpackEncoder().encode(fields, again, 0)), fields);
    },
  },
  challenges: {
    samples: [
      'Digest realm="a \\"b\\"", nonce="n", qop="auth,auth-int", algorithm=SHA-256-sess, opaque="o", userhash=true',
      'Negotiate abc==, Basic realm=x, charset="UTF-8", Digest nonce=1, qop=auth-int, auth',
    ],
    words: ["Digest ", "Basic ", "a=", '="', '\\"', ", ", " ", "qop=", ",auth", "algorithm=", "nonce=1,"],
    check(text) {
      const challenges = parseChallenges(text.split(/[\r\n]/));
      challenges.forEach(realmOf);
      const [best] = digestChallenges(challenges);
      if (best === undefined) return;
      const input = { method: "GET", uri: "/", count: 1, cnonce: "c" };
      const [echo, ...more] = parseChallenges([digestAnswer(best, { user: "ada", password: "p" }, input)]);
      assert.deepEqual([echo.params.get("nonce"), echo.params.get("uri"), more], [best.nonce, "/", []]);
    },
  },
  "FTP replies": {
    samples: [
      "220-Hello\r\n more\r\n220 there\r\n229 Passive (|||6446|)\r\n227 Passive (127,0,0,1,19,137)\r\n",
      '257 "/a ""b""" is current\r\n213 20240229120000.5\r\n213 1024\r\n',
      "250 type=file;size=5;modify=20240101000000; a b\r\n",
    ],
    words: ["220-", "220 ", "\r\n", '""', "(|||", "1,", " ", "9", "a=b;", "220-a\r\n"],
    check(text) {
      for (const reply of repliesIn(text, true)) {
        const port = ftp.passivePort(reply);
        assert.ok(port === undefined || (port > 0 && port < 65536));
        const value = ftp.valueIn(reply);
        const entry = ftp.parseEntry(reply.slice(4));
        [ftp.quotedPath(reply), ftp.parseSize(value), ftp.parseTime(value), entry].forEach(checkValues);
      }
    },
  },
  "NNTP replies": {
    samples: [
      "211 3 1 3 local.test\r\n223 1 <a@b> found\r\n",
      "224 1\tHi\tada\tMon, 1 Jan 2024 00:00:00 GMT\t<a@b>\t<c@d> <e@f>\t120\t2\tXref: x\r\n",
      "215 local.test 3 1 y\r\n221 1 Hi\r\n221 <a@b> Hi\r\n",
    ],
    words: ["\t", " ", "<", ">", "1", "1 ", "(", ":", "\r\n", "211 "],
    check(text) {
      for (const reply of repliesIn(text, false)) {
        for (const parse of [nntp.parseGroup, nntp.parsePointer]) checkValues(parse(reply));
        for (const parse of [nntp.parseListedGroup, nntp.parseHeader, nntp.parseOverview]) {
          checkValues(parse(reply.slice(4)));
        }
      }
    },
  },
  "Gopher menus": {
    samples: ["1Docs\t/docs\texample.test\t70\r\niHello\t\tnull\t1\r\n0A\t/a b\t::1\t7070\t+\r\n.\r\n"],
    words: ["\t", "\r\n", ".", "@", "/", "[", "9", " "],
    check(text) {
      for (const { url, port } of parseMenu(bytesOf(text))) {
        if (url !== undefined) assert.equal(Number(new URL(url).port || 70), port);
      }
    },
  },
  "cookies.txt": {
    samples: [
      "# Netscape HTTP Cookie File\n.example.test\tTRUE\t/\tFALSE\t4102444800\ta\tb\n",
      "#HttpOnly_example.test:8080\tFALSE\t/x\tTRUE\t0\tid\t\r\n[::1] FALSE / FALSE -1 n a b\n",
    ],
    words: ["\t", " ", "\n", ".", "#HttpOnly_", "TRUE", "9", "\xc3\xa9", "a.", ":1", "[", ";"],
    check(text) {
      const saved = formatCookieFile(parseCookieFile(bytesOf(text), "cookies.txt"));
      assert.equal(formatCookieFile(parseCookieFile(saved, "saved")).toString("latin1"), saved.toString("latin1"));
    },
  },
  ".netrc": {
    samples: [
      'machine a.test login ada password "a \\"b\\" c"\n# note\ndefault user anonymous passwd #x\n',
      "machine b.test\r\n account x\r\n macdef init\r\n cd pub\r\n\r\nmachine c.test port 21 login c\r\n",
    ],
    words: ["machine ", "default ", "login a ", "macdef ", '"', "\\", "#", "#\n", "\n", " "],
    check(text) {
      for (const { user, password } of parseNetrc(decodeTextFile(bytesOf(text)), ".netrc")) assert.ok(user + password);
    },
  },
  "URLs to open": {
    ...URLS,
    check(text) {
      const url = bytesOf(text).toString();
      assert.doesNotMatch(redactUrl(url), /[\r\n]/);
      checkName(nameInUrl(url));
      const request = new Request(url);
      assert.doesNotMatch(request.fullUrl + request.selector, /[\0\r\n]/);
      assert.doesNotMatch(targetOf(request, {}).path, /[\0\r\n]/);
    },
  },
  "URLs to split": {
    ...URLS,
    error: URIError,
    check(text) {
      const url = bytesOf(text).toString();
      const parts = urlparse(url);
      parseQsl(parts.query);
      unquote(urlunparse(parts));
      urljoin(URLS.samples[0], url);
      urljoin(url, "../a");
      checkValues(parts.port);
    },
  },
  "Content-Disposition": {
    samples: ['attachment; filename="a \\"b\\".tar.gz"; size=1', "inline;filename*=UTF-8'en'%E2%82%AC.txt;filename=x"],
    words: [";", " ", '="', '\\"', "filename=", "filename*=utf-8''", "../", "%2F", "%00", ".", "'", "a"],
    check(text) {
      const name = serverName(
        { headers: new HTTPMessage([["Content-Disposition", text]]), url: "http://a.test/" },
        undefined,
      );
      checkName(name);
      assert.ok(!name?.startsWith("."));
    },
  },
};

/** Throws unless the outcome is a sound result or one of our errors. */
export function tryInput({ check, error: OurError = URLError }, text, random) {
  try {
    check(text, random);
  } catch (error) {
    if (!(error instanceof OurError)) throw error;
  }
}
