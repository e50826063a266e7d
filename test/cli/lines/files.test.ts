// Saved files, local files, config files and many transfers.
import { describe } from "vitest";
import { reply } from "../../support/scripted.ts";
import { FILE_TIME, play } from "./play.ts";

const echo = [({ target }) => reply(`${target}\n`)];
const named = (name) => [reply("new", { headers: { "Content-Disposition": `attachment; filename=${name}` } })];
const cut = ["HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 9\r\n\r\nabc"];
const rest = [reply("rest", { status: 206, headers: { "Content-Range": "bytes 3-6/7" } })];
const dated = (year) => [reply("new", { headers: { "Last-Modified": new Date(`${year}-05-06`).toUTCString() } })];
const files = { out: "old" };

describe("saving", () =>
  play([
    "curl -O $URL/a%20b.tar.gz?x=1#f -O $URL/dir/c --output d $URL/e $URL/printed",
    "curl --remote-name-all $URL/a -o b $URL/c --no-remote-name $URL/d",
    "curl --create-dirs -o a/b/c $URL --next --output-dir d/e --create-dirs -O $URL/f",
    { line: `curl "$URL/{a,b}/[1-2]" -o '#2-#1-#3'`, replies: echo },
    { line: "curl -o no/folder $URL", status: 23 },
    { line: "curl -O $URL/", status: 23 },
    { line: "curl -o out $URL -o extra", replies: [reply("")], files },
    { line: "curl -fo out $URL", replies: [reply("gone", { status: 404 })], files, status: 22 },
    { line: "curl -o out $URL", replies: cut, files, status: 18 },
    { line: "curl --remove-on-error -o out $URL", replies: cut, status: 18 },
    { line: "curl --no-clobber -o out -w '%{filename_effective}' $URL", files: { ...files, "out.1": "" } },
    { line: "curl -io out $URL", files },
    { line: "curl -LOJ -w '%{filename_effective}' $URL/x", replies: named('"../up/a%20b;c.txt"') },
    { line: "curl -OJ --output-dir d $URL/", files: { "d/other": "" }, replies: named("plain.txt; size=3") },
    { line: "curl -OJ $URL/x", replies: named("out"), files, status: 23 },
    { line: "curl -OJ --clobber $URL/x", replies: named("out"), files },
    { line: "curl -OJ $URL/out", files },
    { line: "curl -R -o out $URL && date -ur out", replies: dated(2001) },
  ]));

describe("resuming and conditions", () =>
  play([
    { line: "curl -C - -O $URL/out", replies: rest, files },
    { line: "curl -C - -o fresh $URL" },
    { line: "curl -C 3 $URL", replies: rest },
    { line: "curl -C - -o out $URL", replies: [reply("all of it")], files, status: 33 },
    { line: "curl -fC - -o out $URL", replies: [reply("no", { status: 416 })], files },
    { line: "curl -z out -o out -w '%{http_code}' $URL", replies: dated(FILE_TIME.getFullYear() - 1), files },
    { line: "curl -z out -o out $URL", replies: dated(FILE_TIME.getFullYear() + 1), files },
    { line: "curl -z out -o new -w '%{http_code}' $URL", replies: [reply("", { status: 304 })], files },
    {
      line: "for i in 1 2; do curl --etag-compare tag --etag-save tag -o out $URL; done",
      replies: [reply("new", { headers: { ETag: 'W/"1"' } }), reply("", { status: 304, headers: { ETag: 'W/"1"' } })],
    },
  ]));

describe("file: URLs", () =>
  play(
    [
      { line: "curl file://$PWD/out file://localhost$PWD/x/../out file:$PWD/%6fut -w '%{http_code}'" },
      { line: "curl -I file://$PWD/out --next -i file://$PWD/out" },
      { line: "curl -r 1-1 file://$PWD/out --next -C 1 file://$PWD/out --next -C 3 file://$PWD/out" },
      { line: "curl -C 9 file://$PWD/out", status: 36 },
      { line: "curl -R -o copy file://$PWD/out && date -ur copy && curl -z 20300101 file://$PWD/out" },
      { line: "curl file://$PWD/missing", status: 37 },
    ].map((entry) => ({ ...entry, files })),
  ));

describe("config files", () => {
  const config = [
    "# A comment",
    'header = "X-A: tab\\there \\"quoted\\""',
    "  user-agent: agent",
    "--data a=1",
    '-H "X-B: 2" ignored',
    "referer=http://first.test/ second",
    "-i",
    "silent",
  ].join("\r\n");
  play([
    { line: "curl -K config $URL", files: { config } },
    `printf 'url = "%s"\\noutput = a\\nnext\\nurl %s\\n-d x' $URL/1 $URL/2 | curl --config -`,
    { line: "curl $URL && curl -q $URL", files: { ".curlrc": "user = a:b\nnonsense\n-H X-Rc:1\n" } },
    {
      line: "CURL_HOME=$PWD/own curl --no-include $URL",
      files: { ".curlrc": "-A home", "own/.curlrc": "-A own\ninclude" },
    },
    { line: "curl -K missing $URL", status: 26 },
    { line: "curl -K config $URL", files: { config: "no-such-flag" } },
  ]);
});

describe("the command line", () =>
  play([
    "curl -sSLXPUT -dx -HA:1 -o- -- $URL",
    "curl --sil --user-ag short --max-t 5 $URL",
    "curl -N -g -# --no-buffer --no-progress-meter --styled-output --stderr /dev/null --trace-ascii /dev/null --trace-time $URL",
    "curl -d a=1 -H 'A: 1' $URL/1 -: $URL/2 --next -I $URL/3",
    { line: `curl -Z --parallel-max 1 "$URL/[1-3]" -o '#1'`, replies: echo },
    "curl --rate 50/s --limit-rate 1M -Y 1 -y 30 $URL $URL",
    { line: "curl --next $URL" },
    { line: "curl -m soon $URL", status: 2 },
    { line: "curl --no-output x $URL", status: 2 },
    { line: "curl $URL -H", status: 2 },
  ]));
