// What is sent: URLs, headers and bodies, as API docs write them.
import { describe } from "vitest";
import { play } from "./play.ts";

const files = {
  "a.txt": "one two\r\nthrée&\n",
  "b.bin": Buffer.from([120, 0xe9, 13, 10, 32, 61, 200, 32]),
  "c.json": '{"a":\r\n 1}\n',
  "x,y.png": "picture",
  headers: "X-One: 1\r\n\r\nX-Two: zwölf\n",
  part: "# note\nX-A: 1\nX-B: 2\n  more\n",
};
const withFiles = (...lines) => lines.map((line) => ({ files, ...(typeof line === "string" ? { line } : line) }));

describe("URLs", () =>
  play([
    "curl $HOST $HOST?q=1 http:/$HOST/a HTTP:///$HOST/b#part",
    "curl $URL/a/./b/../c/%2e%2e/..?x=../y $URL/../.. $URL//a//b",
    "curl --path-as-is $URL/a/../../etc/./x",
    `curl -g "$URL/a[1]/{b}|^\\"<>?q={x}&y[]='1'" "$URL/a\\\\b%zz"`,
    "curl http://al%40ice:p%3Aw@$HOST/ http://bob@$HOST/ http://:pw@$HOST/",
    "curl -u carol:pw http://alice:other@$HOST/",
    "HTTP_PROXY=$OTHER curl $URL && http_proxy=$OTHER curl $URL",
    "curl --proto-default http --url $HOST/a --url $HOST/b",
    `curl --url-query 'q=a b&c' --url-query '+raw=%2F' --url-query =é "$URL/?first#f"`,
    `curl -G -d a=1 --data-urlencode 'q=x y' "$URL/search?page=2"`,
    "curl -GI -d a=1 $URL",
    `curl "$URL/{a,b}/[08-10]" "$URL/[a-e:2]?x[]=\\{1\\}" "$URL/{,x\\,y}"`,
    { line: `curl "$URL/[3-1]"`, status: 3 },
    { line: `curl "$URL/{a,{b}}"`, status: 3 },
    { line: `curl "$URL/a b"`, status: 3 },
    { line: "curl http:////$HOST/", status: 3 },
    { line: "curl http://127.0.0.1:65536/", status: 3 },
    { line: "curl htp://$HOST/", status: 1 },
    { line: "curl --proto =https $URL", status: 1 },
    { line: "curl --proto -all,+http,nonsense $URL" },
    { line: "curl --disallow-username-in-url http://a:b@$HOST/", status: 67 },
  ]));

describe("headers", () =>
  play(
    withFiles(
      `curl -H "Authorization: Bearer t0ken" -H 'Accept: application/vnd.api+json' -H "X-Api-Version: 2022-11-28" $URL`,
      "curl -H 'Accept:' -H 'User-Agent:' -H 'Empty;' -H 'Blank:  ' -H NoColon -H 'X: 1' -H 'x:  2 ' $URL",
      "curl -H 'Host: other.test' $URL --next -H 'Host:' $URL --next -H 'Host;' $URL",
      "curl -H @headers -H 'X-Name: é€' $URL",
      "printf 'A: 1\\nB: 2' | curl -H @- $URL",
      "curl -A 'Mozilla/5.0 (X11)' -e http://from.test/ $URL --next -A '' -e '' $URL",
      "curl -X DELETE $URL/1 --next -X purge $URL --next --request OPTIONS $URL",
      "curl -r 0-99,200- $URL --next -r 5 $URL --next --range -7 $URL",
      "curl -b a=1 -b 'b=2; c=3' $URL --next -b a=1 -H 'Cookie: own=1' $URL",
      "curl -u 'adä:p:w' $URL --next -u key: $URL --next -u a:b -H 'Authorization: Token x' $URL",
      "curl -z 'dec 12 12:00:00 1999 GMT' $URL --next -z -a.txt $URL --next -z '20240102 10:00:00 CET' $URL --next -z none $URL",
      "curl --compressed -H 'Accept-Encoding: gzip' $URL",
    ),
  ));

describe("data", () =>
  play(
    withFiles(
      `curl -X POST -H 'Content-Type: application/json' -d '{"name":"Sugar", "id":3}' $URL/products`,
      "curl -X PATCH -d @c.json -H 'content-type: application/json' $URL/products/3",
      "curl -d a=1 --data-raw @b --data-ascii @a.txt --data-binary @b.bin -d @b.bin $URL",
      "printf 'a\\nb\\n' | curl --data-binary @- $URL",
      "curl -d '' $URL --next -d a -H 'Content-Type:' $URL --next -X GET -d a $URL",
      "curl --data-urlencode 'a b=c d*~é' --data-urlencode =x=y --data-urlencode n@a.txt --data-urlencode @b.bin $URL",
      `curl --json @c.json $URL --next --json '{"a":' --json '1}' -H 'Accept: a/b' $URL`,
      "curl -d a=1 -H 'Transfer-Encoding: chunked' $URL",
      "curl -d a=1 -H 'Expect: 100-continue' -i $URL",
      "head -c 1100000 /dev/zero | curl --data-binary @- -D - $URL",
      { line: "curl -d a -F b=c $URL", status: 2 },
      { line: "curl -I -d a $URL", status: 2 },
    ),
  ));

describe("uploads", () =>
  play(
    withFiles(
      "curl --header 'JOB-TOKEN: t' --upload-file a.txt $URL/packages/1.0/file.txt",
      `curl -T ./a.txt $URL -T b.bin "$URL/dir/?q" -T x,y.png $URL/ -i`,
      `curl -T '{a.txt,b.bin}' "$URL/[1-2]/"`,
      "echo streamed | curl -T - $URL/dir/",
      "curl -X POST -T c.json -H 'Content-Type: application/json' -H Expect: $URL/x",
      "curl -C 4 -T a.txt $URL/x --next -C - -T a.txt $URL/x",
      { line: "curl -C 99 -T a.txt $URL/x", status: 18 },
      { line: "curl -T missing $URL/x", status: 26 },
    ),
  ));

describe("forms", () =>
  play(
    withFiles(
      `curl --location --request POST $URL --form 'file=@"a.txt"' --form 'purpose="fine-tune"'`,
      "curl -H 'Content-Type: multipart/form-data' -F file=@c.json -F t=\\<a.txt -F e= --form-string 's=@x;type=y' $URL",
      `curl -F 'f=@b.bin;type=a/b;filename="x;y"' -F 'j={};type=application/json; charset=utf-8' -F 'q"=" a;b\\""' $URL`,
      `curl -F 'all=@a.txt,b.bin;type=x/y,"x,y.png"' $URL`,
      "curl -F =bare -F 'n=(;type=multipart/alternative' -F =t -F 'k=<a.txt' -F =@a.txt -F '=)' -F z=1 $URL",
      "curl -F 'a=v;headers=X-A: 1;headers=\"Content-Type: a/b\"' -F 'b=v;headers=@part' $URL",
      { line: "curl -F 'a=@b.bin;encoder=base64' -F 'c=x;encoder=8bit' -F \"d=$(seq -s, 40);encoder=base64\" $URL" },
      {
        line: "curl -H 'Transfer-Encoding: chunked' -H Expect: -F 'a=<b.bin;encoder=quoted-printable' -F \"d=$(seq -s= 50);encoder=quoted-printable\" $URL",
      },
      "curl -F 'a= v ;filename=z.txt' -F 'b=@a.txt;filename=' -F 'c=x;stray' -F 'd=@b.bin;filename=p.png' -F in=@- $URL < a.txt",
      `curl --form-escape -F 'a"\\b=@a.txt;filename=c"d' $URL`,
      "curl -H 'Content-Type: multipart/related' -F a=b -F c=@a.txt $URL",
      { line: "curl -F a=@missing $URL", status: 26 },
      { line: "curl -F novalue $URL", status: 2 },
    ),
  ));
