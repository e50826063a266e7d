// Each parser with samples, the words of its grammar, and what must hold of any result.
import assert from "node:assert/strict";
import { HTTPMessage, Request, URLError } from "urlopen";
import { parseQsl, unquote, urljoin, urlparse, urlunparse } from "urlopen/parse";
import { CommandError } from "../../src/cli/errors.ts";
import { parseConfig } from "../../src/cli/flags/config.ts";
import { expand, fillName } from "../../src/cli/glob.ts";
import { redactUrl } from "../../src/core/redact.ts";
import { nameInUrl, serverName } from "../../src/download/names.ts";
import { decodeTextFile } from "../../src/message/bytes.ts";
import { parseChallenges, realmOf } from "../../src/message/challenge.ts";
import { linkTarget, parameterOf } from "../../src/message/parameters.ts";
import { EventParser } from "../../src/message/readers/events.ts";
import { ReplyParser } from "../../src/net/line/replies.ts";
import { LineSplitter, lineText } from "../../src/net/line/text.ts";
import { socks4, socks5 } from "../../src/net/socks/handshake.ts";
import { digestAnswer, digestChallenges } from "../../src/policies/auth/digest.ts";
import { parseNetrc } from "../../src/policies/auth/netrc-format.ts";
import { channelBindingOf } from "../../src/policies/auth/ntlm/binding.ts";
import { NtlmHandshake } from "../../src/policies/auth/ntlm/handshake.ts";
import { authenticateMessage, parseChallenge } from "../../src/policies/auth/ntlm/messages.ts";
import { formatCookieFile, parseCookieFile } from "../../src/policies/cookies/format.ts";
import { RobotRules } from "../../src/policies/robots/rules.ts";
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

const ADA = { user: "CORP\\ada", password: "p" };
const NTLM_HEAD = `NTLMSSP\0\x02${"\0".repeat(11)}`;
const NTLM_INFO = "\x02\0\x02\0C\0\x07\0\x08\x0012345678\x0a\0\x01\0x\0\0\0\0";
const NTLM_CHALLENGES = [
  `${NTLM_HEAD}\x02\x82\0\0noncenon`,
  `${NTLM_HEAD}\x01\x82\x88\0noncenon${"\0".repeat(8)}\x1b\0\x1b\0\x30\0\0\0${NTLM_INFO}`,
];

/** A DER value of under 128 bytes. */
const der = (tag, ...parts) => String.fromCharCode(tag, parts.join("").length) + parts.join("");
const oid = (hex) => der(6, Buffer.from(hex, "hex").toString("latin1"));
const signedBy = (...algorithm) => der(0x30, der(0x30, "to be signed"), der(0x30, ...algorithm), der(3, "\0signature"));

/** Plays `bytes` to a handshake. Gives its outcome and the bytes that it read, or nothing if it wants more. */
function shakeHands(steps, bytes) {
  let at = 0;
  let step = steps.next();
  while (!step.done) {
    const count = typeof step.value === "number" ? step.value : 0;
    if (at + count > bytes.length) return undefined;
    at += count;
    step = steps.next(bytes.subarray(at - count, at));
  }
  return { refusal: step.value, read: at };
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
  "NTLM challenges": {
    samples: NTLM_CHALLENGES,
    words: ["\0", "\0\0\0\0", "\xff\xff", "\x07\0\x08\0", "\x09\0\0\0", "\x01\0\0\0", "\x80"],
    check(text) {
      const challenge = parseChallenge(bytesOf(text));
      const answer = challenge && authenticateMessage(challenge, ADA, { host: "a.test", binding: bytesOf("b") });
      if (answer === undefined) return;
      // The six fields follow one another, and fill the message.
      let end = 72;
      for (let at = 12; at < 60; at += 8) {
        assert.equal(answer.readUInt32LE(at + 4), end);
        end += answer.readUInt16LE(at);
      }
      assert.equal(end, answer.length);
    },
  },
  "NTLM offers": {
    samples: ["Negotiate, NTLM", ...NTLM_CHALLENGES.map((each) => `Basic realm="a", NTLM ${btoa(each)}`)],
    words: ["NTLM", "NTLM ", ",", " ", "\t", "=", "AAAA"],
    check(text) {
      const handshake = new NtlmHandshake(new URL("http://a.test"), ADA, false, false);
      handshake.onChallenge(text.split(/[\r\n]/), undefined);
      assert.match(handshake.header, /^NTLM TlRMTVNTUA[\w+/]+=*$/);
    },
  },
  "certificates to bind to": {
    samples: [
      signedBy(oid("2a8648ce3d040303")),
      signedBy(oid("2a864886f70d01010a"), der(0x30, der(0xa0, der(0x30, oid("608648016503040203"))))),
    ],
    words: ["\x30", "\x30\0", "\x80", "\x81", "\x82\0", "\xff", "\xa0"],
    check(text) {
      const binding = channelBindingOf(bytesOf(text));
      assert.ok(binding === undefined || [28, 32, 48, 64].includes(binding.length - "tls-server-end-point:".length));
    },
  },
  "SOCKS replies": {
    samples: [
      "\x05\0\x05\0\0\x01\x7f\0\0\x01\0\x50",
      "\x05\x02\x01\0\x05\0\0\x03\x06a.test\0\x50",
      `\x05\0\x05\0\0\x04${"\0".repeat(18)}`,
      "\0\x5a\0\0\0\0\0\0",
    ],
    words: [..."\0\x01\x02\x03\x04\x05\x5a\x5b\xff"],
    check(text) {
      const to = { host: "a.test", port: 80 };
      const [four, five] = [socks4, socks5].map((steps) => shakeHands(steps(to, ADA), bytesOf(text)));
      for (const each of [four, five]) assert.doesNotMatch(each?.refusal?.message ?? "", /undefined|[^ -~]/);
      if (four && !four.refusal) assert.deepEqual([text[1], four.read], ["\x5a", 8]);
      if (five && !five.refusal) assert.ok(["\x05\0\x05\0", "\x05\x02"].some((start) => text.startsWith(start)));
    },
  },
  events: {
    samples: [
      "event: a\ndata: 1\ndata:2\nid: 7\n\n: note\r\ndata\r\nretry: 10\r\n\r\n",
      "data: a\rid\r\rdata:  b\n\ndata: c",
    ],
    words: ["\n", "\r", "\r\n", "\n\n", "data:", "data: a\n", "id:", "retry:", "event:", ":", " "],
    check(text, random) {
      const read = (...pieces) => {
        const parser = new EventParser(Number.POSITIVE_INFINITY, "");
        return pieces.flatMap((piece) => [...parser.push(piece)]);
      };
      const [events, cut] = [read(text), random(text.length + 1)];
      assert.deepEqual(read(text.slice(0, cut), text.slice(cut)), events);
      for (const { event, id, data, retry } of events) {
        assert.ok(!/[\r\n]/.test(event + id) && !data.includes("\r") && !id.includes("\0"));
        checkValues(retry);
      }
    },
  },
  "robots.txt": {
    samples: [
      "User-agent: *\nDisallow: /a*b$\nAllow: /a/%7e?x=%2F # note\nCrawl-delay: 1.5\nSitemap: http://a.test/s\n",
      "user-agent: Bot/1.0\r\nuser-agent: other\r\nRequest-rate: 3/10m\r\ndisallow: /\r\nallow: /\xc3\xa9\r\n",
    ],
    words: [
      "\n",
      "*",
      "$",
      "/",
      "%",
      "?",
      "a",
      "User-agent: *\n",
      "User-agent: bot\n",
      "Disallow: /",
      "Crawl-delay: 1\n",
    ],
    check(text) {
      const rules = new RobotRules(bytesOf(text).toString());
      const { crawlDelay = 0, requestRate } = rules.agent("bot") ?? {};
      assert.ok(Number.isFinite(crawlDelay));
      checkValues(requestRate);
      const again = new RobotRules(String(rules));
      for (const path of ["/", "/a/b", "/a/~?x=/", "/é"])
        assert.equal(again.allows("bot", path), rules.allows("bot", path));
    },
  },
  "Link and parameters": {
    samples: [
      '<http://a.test/?page=2>; rel="prev next"; title="a, \\"b\\"", </3>;rel=last',
      "</a>; anchor=\"#b\"; rel=next, </\xc3\xa9>; title*=UTF-8'en'%E2%82%AC; REL=Next",
    ],
    words: ["<", ">", "<a>", ";", ",", " ", '"', "\\", "=", "rel=next", "title*=", "'", "a"],
    check(text) {
      assert.doesNotMatch(linkTarget(text, "next") ?? "", /[<>\x80-\xff]/);
      parameterOf(text, "title");
    },
  },
  "curl's config": {
    samples: ['# note\nurl = "http://a.test/\\"b\\"\\t"\n-H "A: b"\r\n--silent\nuser: ada:p more\n  -o out # note\n'],
    words: ["\n", " ", '"', "\\", "=", ":", "-", "#", "a", "url "],
    check(text) {
      for (const { flag } of parseConfig(text)) assert.match(flag, /^-\S*$/);
    },
  },
  "curl's globs": {
    samples: ["http://{a,b\\,c}.test/[001-100:5]/[a-z]", "http://[::1%25eth0]/\\[x\\]?a[]={1,}#1"],
    words: [..."{}[],-:\\%a0", "{a}", "{a,b}", "[1-2]", "[]", "#1"],
    error: CommandError,
    check(text) {
      const [first, second] = expand(text);
      assert.equal(second?.values.length ?? first.values.length, first.values.length);
      if (!/[{}[\]]/.test(text)) assert.deepEqual([first.text, second], [text, undefined]);
      fillName("#1-#2", first.values);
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
