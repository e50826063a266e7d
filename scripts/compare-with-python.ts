// Compares urlopen/parse with CPython 3.13 on generated calls, and fails if any answer differs.
//   PYTHON=python3.13 npx tsx scripts/compare-with-python.ts [--count 5000] [--seed 1] [--record]
// --count is for each function. --record rewrites the sample of Python's answers that the tests read.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual, parseArgs } from "node:util";
import fc from "fast-check";
import { answer } from "../test/parse/answer.ts";

const RECORDED_PER_FUNCTION = 30;

const words = (list: string) => fc.constantFrom(...list.split(" "));
const often = <T>(usual: fc.Arbitrary<T>, rare: fc.Arbitrary<T>) => fc.oneof({ arbitrary: usual, weight: 5 }, rare);
const run = (piece: fc.Arbitrary<string>, maxLength = 6, between = "") =>
  fc.array(piece, { maxLength }).map((pieces) => pieces.join(between));
const sequence = (...pieces: fc.Arbitrary<string>[]) => fc.tuple(...pieces).map((all) => all.join(""));
const maybe = (piece: fc.Arbitrary<string>) => fc.oneof(fc.constant(""), piece);
const some = (fields: Record<string, fc.Arbitrary<unknown>>) => fc.record(fields, { requiredKeys: [] });

const odd = fc.oneof(
  fc.integer({ min: 0, max: 0xff }).map((code) => String.fromCharCode(code)),
  words("é İ Σ ß € 日 😀 ℀ ： ／ ٣ ² \u0301 \ufeff \ufffd \u2028 \ud800 \t \n \r \0 ' \" \\"),
  fc.constant(" "),
);
const escapes = words(
  "% %4 %zz %41 %2f %20 %25 %00 %C3 %A9 %c3%a9 %E2%82 %AC %F0%9F%98%80 %ED%A0%80 %EF%BF%BD %EF%BB%BF",
);
const text = run(fc.oneof(words("a Z 0 _ . - ~ / + & = ; ? # : @"), escapes, odd));
const bytes = fc.record({ bytes: fc.array(fc.oneof(fc.nat(255), fc.constantFrom(32, 37, 52, 65)), { maxLength: 6 }) });

const scheme = fc.oneof(
  words("http HTTP https file"),
  words(
    "ftp gopher nntp imap wais shttp mms prospero rtsp rtsps rtspu sftp svn svn+ssh ws wss telnet snews rsync nfs git " +
      "git+ssh itms-services hdl sip sips tel mailto news data ftps ssh s3 x-y.z 1a é",
  ),
);
const groups = run(often(words("0 1 aB ffff"), words(" 12345 g 1.2.3.4")), 9, ":");
const ipv6 = sequence(
  groups,
  maybe(words("::")),
  run(words("0 F"), 3, ":"),
  maybe(words(":1.2.3.4 :1.02.3.4 %Eth0 %")),
);
const host = often(
  words("a Example.COM 127.0.0.1 İΣ.é A%B [::1] [FE80::1%Eth0] [v1.x] "),
  fc.oneof(sequence(words("[ [ [ x["), ipv6, words("] ] ] ]x")), words("[1.2.3.4] [V1.x] [v1.] [ ] ]a[ ℀"), text),
);
const port = words(": :0 :80 :080 :65535 :65536 :-1 :x :٣ :1:2");
const netloc = sequence(maybe(words("u@ u:p@ :@ @ u:p:q@r@ U%40:é@")), host, maybe(port));
const path = run(often(words("a b . .. .. ;x a;y ..;z ... c:d "), text), 5, "/");
const tail = sequence(maybe(words("/")), path, maybe(words("? ?q ?a=/../b?")), maybe(words("# #f #a?b#")));
const soup = run(often(words("/ // : ? # ; @ [ ] . .. a http: 80"), odd), 8);
const url = often(
  sequence(maybe(sequence(scheme, words(":"))), maybe(sequence(words("//"), netloc, words("/ / "))), tail),
  soup,
);

const charset = { encoding: words("utf-8 UTF8 latin-1 ascii"), errors: words("strict replace ignore") };
const quoting = { ...charset, safe: fc.constantFrom("", "/", " ", "+%", ":/?é") };
const splitting = some({ scheme: often(scheme, text), allowFragments: fc.boolean() });
const parts = (count: number) =>
  fc.tuple(maybe(scheme), maybe(netloc), maybe(tail), ...Array.from({ length: count - 3 }, () => maybe(text)));
const fraction = fc.double({ min: -1e6, max: 1e6, noNaN: true }).map((number) => number + 0);
const scalar = fc.oneof(text, text, bytes, fc.integer(), fraction, fc.boolean(), fc.constant(null));
const name = words("a b é __proto__ constructor");
const value = often<unknown>(scalar, fc.oneof(fc.array(scalar, { maxLength: 3 }), fc.dictionary(name, scalar)));
const fields = fc.oneof(fc.dictionary(name, value), fc.array(fc.tuple(scalar, value), { maxLength: 3 }));
const query = run(sequence(often(name, text), often(words("="), words(" ==")), text), 4, "&");
const reading = some({
  ...charset,
  keepBlankValues: fc.boolean(),
  strictParsing: often(fc.constant(false), fc.constant(true)),
  maxNumFields: fc.nat(12),
  separator: words("& & ; &a"),
});

// Only ordinary paths: docs/parse.md lists the others, which Python 3.13.0 turns into the name of a different file.
const segments = (piece: fc.Arbitrary<string>, between: string) =>
  fc.array(piece, { minLength: 1, maxLength: 4 }).map((all) => all.join(between));
const fileName = fc.oneof(words("a B.txt é 日 % %41 # + ~ .."), fc.constant("a b"));
const quotedName = words("a B.txt %C3%A9 é %20 % %25 %FF + ..");
const posix = fc.constant({ windows: false });
const windows = fc.constant({ windows: true });
const none = fc.constant({});

const call = (name: string, values: fc.Arbitrary<unknown>[], options: fc.Arbitrary<object>) =>
  fc.tuple(fc.constant(name), fc.tuple(...values), options);

const GENERATORS = [
  call("urlsplit", [url], splitting),
  call("urlparse", [url], splitting),
  call("urlunsplit", [parts(5)], none),
  call("urlunparse", [parts(6)], none),
  call("urljoin", [url, fc.oneof(url, tail)], some({ allowFragments: fc.boolean() })),
  call("urldefrag", [url], none),
  ...["quote", "quotePlus"].map((name) =>
    often(call(name, [text], some(quoting)), call(name, [bytes], some({ safe: quoting.safe }))),
  ),
  call("unquote", [often<unknown>(text, bytes)], some(charset)),
  call("unquotePlus", [text], some(charset)),
  call("unquoteToBytes", [often<unknown>(text, bytes)], none),
  call("urlencode", [fields], some({ ...quoting, doseq: fc.boolean(), quoteVia: words("quote") })),
  call("parseQs", [query], reading),
  call("parseQsl", [query], reading),
  fc.oneof(
    call("pathnameToUrl", [sequence(words(" /"), segments(fileName, "/"), words(" /"))], posix),
    call("pathnameToUrl", [sequence(words(" \\ C:\\ d: \\\\h\\ \\\\?\\C:\\"), segments(fileName, "\\"))], windows),
  ),
  fc.oneof(
    call("urlToPathname", [sequence(words(" / //h/"), segments(quotedName, "/"), words(" /"))], posix),
    call("urlToPathname", [sequence(words(" / ///C:/ /d|/ C: //h/ ////h/"), segments(quotedName, "/"))], windows),
  ),
];

const { values: flags } = parseArgs({
  options: { count: { type: "string" }, seed: { type: "string" }, record: { type: "boolean" } },
});
const count = Number(flags.count ?? 5000);
const seed = Number(flags.seed ?? 1);
const generated = GENERATORS.flatMap((generator, index) =>
  fc.sample(generator, { numRuns: count, seed: seed * 100 + index, unbiased: true }),
);
const input = JSON.stringify(generated);
const oracle = fileURLToPath(new URL("compare-with-python.py", import.meta.url));
const output = execFileSync(process.env.PYTHON ?? "python3", [oracle], { input, maxBuffer: 2 ** 30, encoding: "utf8" });
const { version, answers } = JSON.parse(output);

const calls = JSON.parse(input);
let differences = 0;
for (const [index, each] of calls.entries()) {
  const ours = answer(each);
  if (isDeepStrictEqual(ours, answers[index]) || ++differences > 20) continue;
  console.log(
    `${JSON.stringify(each)}\n  Python: ${JSON.stringify(answers[index])}\n  ours:   ${JSON.stringify(ours)}`,
  );
}
const refused = answers.filter((each) => each.throws).length;
console.log(`${calls.length} calls, of which Python ${version} refuses ${refused}: ${differences} answers differ`);
process.exitCode = differences > 0 ? 1 : 0;

if (flags.record) {
  const lines = calls.flatMap((each, index) =>
    index % count < RECORDED_PER_FUNCTION ? [`${JSON.stringify([...each, answers[index]])}\n`] : [],
  );
  writeFileSync(new URL("../test/samples/python-parse.jsonl", import.meta.url), lines.join(""));
}
