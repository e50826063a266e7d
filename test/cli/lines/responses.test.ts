// What is made of the answers: redirects, failures, retries, cookies and -w.
import { gzipSync } from "node:zlib";
import { describe } from "vitest";
import { reply } from "../../support/scripted.ts";
import { play } from "./play.ts";

const ok = reply("done\n");
const to = (status, Location, headers = {}) => reply("moved\n", { status, headers: { Location, ...headers } });
const moved = (status, place = "/next") => [to(status, place), ok];
const busy = reply("busy\n", { status: 503 });
const gone = [reply("gone\n", { status: 404 })];
const closing = (rest) => [`HTTP/1.1 200 OK\r\nConnection: close\r\n${rest}`];
const coded = (coding) => [reply(gzipSync("plain\n"), { headers: { "Content-Encoding": coding } })];
const files = { f: "content" };

describe("redirects", () =>
  play([
    { line: "curl -i -w '%{redirect_url} %{http_code}' $URL/a/b", replies: moved(302, "../c?d") },
    { line: "curl -sIL -D heads $URL", replies: [to(301, "/b").replace("moved\n", ""), reply("")] },
    { line: "curl -iL $URL/a/b?q", replies: [to(302, "c d?e f"), to(300, "?x"), to(308, "/y/../z/./"), ok] },
    {
      line: "curl -Ls -o /dev/null -w '%{url_effective} %{num_redirects} %{num_connects}' $URL",
      replies: moved(301, "$OTHER/x"),
    },
    { line: "curl -L -d a=1 $URL", replies: moved(302) },
    { line: "curl -L -X PUT -H 'Content-Type: a/b' -d a=1 $URL", replies: moved(301) },
    { line: "curl -L -X DELETE $URL", replies: moved(303) },
    { line: "curl -L --post301 --post303 -d a=1 $URL", replies: [to(301, "/b"), to(303, "/c"), to(302, "/d"), ok] },
    { line: "curl -L --post302 -F a=1 $URL", replies: moved(302) },
    { line: "curl -L -T f $URL/x", replies: [to(307, "/b"), to(302, "/c"), to(303, "/d"), ok], files },
    { line: "curl -L -u a:b -H 'Cookie: c=1' -H 'X-Own: 1' $URL", replies: [to(302, "/b"), ...moved(302, "$OTHER/")] },
    { line: "curl --location-trusted -u a:b -H 'Cookie: c=1' $URL", replies: moved(302, "$OTHER/") },
    { line: "curl -L -e 'http://first.test/;auto' -w '%{referer}' http://a:b@$HOST/a#f", replies: moved(302) },
    { line: "curl -iL --max-redirs 2 $URL", replies: [to(302, "/")], status: 47 },
    { line: "curl -L --proto-redir =https $URL", replies: moved(302), status: 1 },
    { line: "curl -L $URL", replies: moved(302, "file:///dev/null"), status: 1 },
    { line: "curl -L $URL", replies: moved(302, "http://127.0.0.1:99999/"), status: 3 },
    { line: "curl -L -x $URL -w '%{url_effective}' http://app.web.1:5000/a/..", replies: moved(302) },
    { line: "curl -L -H 'Host: own.test' $URL/a/b", replies: [to(302, "../c{d}|\\e"), to(302, "$OTHER?x"), ok] },
    { line: "curl -L $URL", replies: moved(302, "http:////127.0.0.1/"), status: 3 },
    { line: "curl -L --no-location $URL", replies: moved(302) },
  ]));

describe("failures", () =>
  play([
    { line: "curl $URL", replies: gone },
    { line: "curl --fail --silent --show-error --max-time 9 $URL/health || exit 1", replies: gone, status: 1 },
    { line: "curl -fi -w '%{http_code} %{exitcode}' $URL", replies: gone, status: 22 },
    { line: "curl --fail-with-body -o out $URL", replies: gone, status: 22 },
    { line: "curl -f $URL/a $URL/b", replies: [...gone, ok] },
    { line: "curl -f --fail-early $URL/a $URL/b", replies: [...gone, ok], status: 22 },
    { line: "curl -s -o /dev/null -w '%{http_code}%{onerror} failed' $CLOSED", status: 7 },
    { line: "curl $URL", replies: [""], status: 52 },
    { line: "curl $URL", replies: ["no HTTP\nConnection: close\n"], status: 1 },
    { line: "curl -i $URL", replies: closing("Content-Length: 9\r\n\r\nabc"), status: 18 },
    { line: "curl $URL", replies: closing("Transfer-Encoding: chunked\r\n\r\n1\r\na\r\nzz\r\n"), status: 56 },
    { line: "curl -i $URL", replies: closing("no colon\r\n\r\nabc"), status: 8 },
    { line: "curl -i $URL", replies: closing("Content-Length: -3\r\n\r\nabc"), status: 8 },
    { line: "curl -fi -x $URL https://127.0.0.1:$PORT/", replies: [reply("", { status: 403 })], status: 22 },
    { line: "curl -i $URL", replies: closing("A: b\0c\r\n\r\nabc"), status: 8 },
    { line: "curl --max-filesize 3 -o out $URL", replies: [ok], status: 63 },
    { line: "curl -i $URL", replies: closing("A: b\r\nCu") },
    { line: "curl -i $URL", replies: closing("Content-Length: 5\r\n"), status: 18 },
    { line: "curl -d a $URL/1 $URL/2", replies: [ok, "", ok] },
    { line: "curl -x http://127.0.0.1:99999 $URL", status: 5 },
    { line: "curl -x odd://$HOST $URL", status: 7 },
    { line: "curl -x $URL 'http://a!b.test/'", status: 3 },
    { line: "curl -T missing $URL --next $URL", status: 26 },
    "curl --etag-save no/folder $URL/1 --next $URL/2",
    { line: "curl -m 0.3 $SILENT", status: 28 },
  ]));

describe("heads and codings", () =>
  play([
    {
      line: "curl -i -D heads $URL",
      replies: ["HTTP/1.1 103 Hints\nLink: <a>\n\nHTTP/1.0 200 fine\nA:  b \n c\nConnection: close\n\nx"],
    },
    { line: "curl -i $URL", replies: closing("Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\nSum: 1\r\n\r\n") },
    { line: "curl -D heads -o a -o b $URL/1 $URL/2" },
    { line: "curl -I -X GET $URL" },
    { line: "curl $URL", replies: coded("gzip") },
    { line: "curl --compressed -i -w '%{size_download}' $URL", replies: coded("gzip") },
    { line: "curl --compressed $URL", replies: coded("squeeze"), status: 61 },
    {
      line: "curl -w '%{content_type}|%header{a}|%{header_json}|%{num_headers}|%{size_header}' $URL",
      replies: [reply("", { headers: { A: ["1", "2"], "Content-Type": "a/b; c=d" } })],
    },
    "curl -w '%{remote_ip}:%{remote_port} %{local_ip} %{scheme} %{method} %{HTTP_VERSION} %{urlnum} %{num_connects} %{http_connect}\\n' $URL $HOST",
    {
      line: "curl -w @format -d abc -o out $URL",
      files: {
        format: "%{size_upload}\\t%{filename_effective}\n%% %x \\q %{time_redirect}%{stderr}hidden%{stdout}%{nope}%{",
      },
    },
  ]));

describe("rarer flags", () =>
  play([
    "curl -X POST -H 'Host: a' -H 'Host: b' -3 --no-npn --mail-from a $URL",
    {
      line: "curl -x $URL --hsts h http://www.a.test/ http://old.test/ && grep -v '^#' h; rm h",
      files: { h: '.a.test "20991231 23:59:59"\nold.test "20010101 00:00:00"\nb.test "unlimited"\n' },
      replies: [reply("", { status: 403, headers: { Connection: "close" } }), ok],
    },
    { line: "curl -T empty $URL/", files: { empty: "" } },
    { line: "curl --haproxy-protocol $URL", mask: /(?<=127\.0\.0\.1 )\d+(?= )/ },
    { line: "curl --create-file-mode 0600 -X ODD -T f file://$PWD/new && ls -l new | cut -c1-10", files },
    { line: "curl -x $URL -X DELETE -r 1- ftp://ada:secret@files.test/a" },
  ]));

describe("retries", () =>
  play([
    { line: "curl --retry 3 --retry-delay 1 -d a=1 $URL", replies: [busy, ok] },
    {
      line: "curl -fsSL --retry 5 --retry-all-errors --connect-timeout 15 -o out $URL",
      replies: [...closing("Content-Length: 9\r\n\r\nabc"), ok],
    },
    { line: "curl --retry 2 $URL", replies: gone },
    {
      line: "curl -f --retry 2 --retry-max-time 5 $URL",
      replies: [reply("", { status: 429, headers: { "Retry-After": 200 } })],
      status: 22,
    },
    { line: "curl --retry 9 $CLOSED", status: 7 },
  ]));

describe("cookies", () => {
  const setting = reply("", { headers: { "Set-Cookie": "id=7; Path=/; HttpOnly" } });
  const jar =
    "# Netscape HTTP Cookie File\n127.0.0.1\tFALSE\t/\tFALSE\t0\tsession\t1\n127.0.0.1\tFALSE\t/a\tFALSE\t4102444800\tkept\t2\n";
  play([
    { line: "curl -c jar -d user=a $URL/login && curl -b jar $URL/home && grep id jar; rm jar", replies: [setting] },
    {
      line: "curl -b none $URL $URL/a/b",
      replies: [reply("", { headers: { "Set-Cookie": ["a=1", "long=2", "b=3", "c=4; Path=/a"] } })],
    },
    { line: "curl -L -b none $URL", replies: [to(302, "/b", { "Set-Cookie": "a=1" }), ok] },
    { line: "curl $URL $URL", replies: [setting] },
    {
      line: "curl -c jar $URL/a/b $URL/c && grep FALSE jar; rm jar",
      replies: [reply("", { headers: { "Set-Cookie": ["a=1", "b=2; Path=/c/", "c=3; Path=/"] } }), reply("")],
    },
    { line: "curl -b '' $URL --next -b '' $URL", replies: [setting] },
    { line: "curl -b jar $URL/a --next -b x=1 -b jar $URL/b", files: { jar: `${jar}broken\tline\n` } },
    { line: "curl -j -b - $URL/a < jar", files: { jar } },
    { line: "curl -D heads $URL && curl -b heads $URL", replies: [setting] },
  ]);
});
