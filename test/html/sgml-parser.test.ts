import fc from "fast-check";
import { SGMLParser } from "urlopen/html";
import { describe, expect, test } from "vitest";
import { markup, pieces } from "./markup.ts";
import recorded from "./sgmllib-events.json" with { type: "json" };

class Recorder extends SGMLParser {
  events = [];
  note = (...event) => this.events.push(event);
  handleData(text) {
    this.note("data", text);
  }
  handleComment(text) {
    this.note("comment", text);
  }
  reportUnbalanced(tag) {
    this.note("unbalanced", tag);
  }
  unknownStartTag(tag, attributes) {
    this.note("unknown start", tag, attributes);
  }
  unknownEndTag(tag) {
    this.note("unknown end", tag);
  }
  unknownCharRef(ref) {
    this.note("unknown char", ref);
  }
  unknownEntityRef(name) {
    this.note("unknown entity", name);
  }
  startA(attributes) {
    this.note("start", "a", attributes);
  }
  endA() {
    this.note("end", "a");
  }
  startB(attributes) {
    this.note("start", "b", attributes);
  }
  doBr(attributes) {
    this.note("do", "br", attributes);
  }
  startLiteral() {
    this.setLiteral();
  }
  endLiteral() {
    this.note("end", "literal");
  }
  doRest() {
    this.setNoMoreTags();
  }
}

function parse(chunks, parser = new Recorder()) {
  for (const chunk of [chunks].flat()) parser.feed(chunk);
  parser.close();
  return parser.events;
}
const textOf = (html, parser?) =>
  parse(html, parser)
    .flatMap(([kind, text]) => (kind === "data" ? text : []))
    .join("");

/** The page with every end tag written out, as `start…` and `end…` methods see it. */
function balanced(html) {
  const parser = new SGMLParser();
  let out = "";
  parser.handleData = (text) => {
    out += text;
  };
  for (const tag of "p li dt dd td th tr option head b h1 h2 rt".split(" ")) {
    const suffix = tag[0].toUpperCase() + tag.slice(1);
    parser[`start${suffix}`] = () => {
      out += `<${tag}>`;
    };
    parser[`end${suffix}`] = () => {
      out += `</${tag}>`;
    };
  }
  parse(html, parser);
  return out;
}

describe("the events recorded from Python 2.7's sgmllib", () => {
  test.each(recorded)("$html", ({ html, events }) => expect(parse(html)).toEqual(events));
});

test.each([
  ["&eacute;&NotEqualTilde;&Afr;", "é≂̸𝔄"],
  ["&#8364;&#x1F600;&#X41;&#65 &#150;", "€😀AA –"],
  ["&copy 1995 &notit; &notin;", "© 1995 ¬it; ∉"],
  ["AT&T &apos x & y &# &#x; &constructor", "AT&T &apos x & y &# &#x; &constructor"],
  ["<script>if (a<b) x = '</p>&amp;'</script>", "if (a<b) x = '</p>&amp;'"],
  ["<STYLE>a>b{}<!-- --></STYLE>&lt;", "a>b{}<!-- --><"],
  ["<title><b>&amp;</title>", "<b>&"],
  ["<svg><title/><![CDATA[&amp;<]]></svg><b>x", "&amp;<x"],
  ["1 < 2 <3 <", "1 < 2 <3 <"],
  ["x<a href='", "x"],
  ["x<a /", "x"],
  ["x</a ", "x"],
  ["<rest><b>&amp;</b>", "<b>&amp;</b>"],
  ["<literal><b>&amp;<!--x--></", "<b>&amp;<!--x--></"],
])("the text of %s", (html, text) => expect(textOf(html)).toBe(text));

test("reports references that stand for nothing", () => {
  expect(parse("&#0;&#xD800;&#1114112;&toString;")).toEqual([
    ["unknown char", "0"],
    ["unknown char", "xD800"],
    ["unknown char", "1114112"],
    ["unknown entity", "toString"],
  ]);
});

test("entityDefs applies in text and in attributes, for one parser", () => {
  const parser = new Recorder();
  Object.assign(parser.entityDefs, { me: "Ada", copy: "(c)" });
  expect(parse("<br a='&me;'>&me;&copy;", parser)).toEqual([
    ["do", "br", [["a", "Ada"]]],
    ["data", "Ada"],
    ["data", "(c)"],
  ]);
  expect(parse("&me;")).toEqual([["unknown entity", "me"]]);
});

test("attributes follow the HTML Standard", () => {
  expect(parse("<br HREF='?a&copy=1&amp;lt;&#x42;' checked href=2>")).toEqual([
    [
      "do",
      "br",
      [
        ["href", "?a&copy=1&lt;B"],
        ["checked", ""],
      ],
    ],
  ]);
});

test.each([
  ["<p>a<p>b<div>c</div>", "<p>a</p><p>b</p>c"],
  ["<ul><li>a<ul><li>b<li>c</ul><li><p>d</ul>e", "<li>a<li>b</li><li>c</li></li><li><p>d</p></li>e"],
  ["<dl><dt>a<dd>b<dt>c</dl>", "<dt>a</dt><dd>b</dd><dt>c</dt>"],
  ["<table><tr><th>a<td>b<tr><td>c</table>", "<tr><th>a</th><td>b</td></tr><tr><td>c</td></tr>"],
  ["<table><td><table><td>a</table>b</table>", "<td><td>a</td>b</td>"],
  ["<div><table><td>a</div>b</table>", "<td>ab</td>"],
  ["<select><option>a<option>b</select>", "<option>a</option><option>b</option>"],
  ["<head><meta><p>a", "<head></head><p>a</p>"],
  ["<b><p>a</b>c</p>", "<b><p>a</b>c</p>"],
  ["<h1>a</h2>b", "<h1>a</h1>b"],
  ["<ruby>a<rt>b<rt>c</ruby>", "a<rt>b</rt><rt>c</rt>"],
])("ends the elements of %s", (html, expected) => expect(balanced(html)).toBe(expected));

test("the stack holds the open elements that have a start method", () => {
  const parser = new Recorder();
  parser.feed("<a><i><br><b>");
  expect(parser.stack).toEqual(["a", "b"]);
  parser.feed("</a>");
  expect(parser.stack).toEqual([]);
});

test("a void element has content for a subclass that handles its end", () => {
  const parser = Object.assign(new Recorder(), { startLink() {}, endLink: () => parser.note("end", "link") });
  expect(parse("<link>x</link>", parser)).toEqual([
    ["data", "x"],
    ["end", "link"],
  ]);
});

test("handleStartTag and handleEndTag get bound methods", () => {
  const parser = new Recorder();
  parser.handleStartTag = (tag, method) => method([["via", tag]]);
  parser.handleEndTag = (tag, method) => [parser.note("via", tag), method()];
  expect(parse("<a></a>", parser)).toEqual([
    ["start", "a", [["via", "a"]]],
    ["via", "a"],
    ["end", "a"],
  ]);
});

test("no tag calls a method that is not a tag method", () => {
  const called = [];
  const parser = new Recorder();
  for (const name of ["done", "start", "ending", "startNextPage", "do_it", "doK"])
    parser[name] = () => called.push(name);
  const names = ["ne", "ing", "NextPage", "next-page", "_it", "\u212a", "constructor", "__proto__", "reset", "close"];
  parse(names.map((name) => `<${name}></${name}>`).join(""), parser);
  expect(called).toEqual([]);
  parse("<k>", parser);
  expect(called).toEqual(["doK"]);
});

test("reset drops unread input, also from inside a handler", () => {
  const parser = Object.assign(new Recorder(), { doStop: () => parser.reset() });
  parser.feed("<literal>lost<");
  parser.reset();
  parser.feed("<stop>lost<b>");
  expect(parse("kept", parser)).toEqual([["data", "kept"]]);
});

test("setLiteral works after an end tag and between feeds", () => {
  const parser = Object.assign(new Recorder(), { endA: () => parser.setLiteral() });
  expect(textOf(["<a></a ", " ><i>x</i>"], parser)).toBe("<i>x");
  const other = new Recorder();
  other.feed("&lt;<b");
  other.setLiteral();
  expect(textOf(">&lt;</b>&lt;", other)).toBe("<<b>&lt;<");
});

test("refuses bytes", () => expect(() => new SGMLParser().feed(Buffer.from("x"))).toThrow(/must be a string/));

test("any way of cutting the input gives the same events", () => {
  const property = fc.property(markup, fc.array(fc.integer({ min: 0, max: 9 })), (html, sizes) => {
    const whole = parse(html);
    let at = 0;
    const chunks = sizes.map((size) => {
      at += size;
      return html.slice(at - size, at);
    });
    expect(parse([...chunks, html.slice(at)])).toEqual(whole);
    expect(parse(pieces(html, 1))).toEqual(whole);
  });
  fc.assert(property, { seed: 1995, numRuns: 3000 });
});

describe("input that would never finish in quadratic time", () => {
  const N = 300_000;
  test.each([
    ["nested tags", "<b>".repeat(N), 2 * N],
    ["unmatched end tags", "<i>".repeat(N) + "</a>".repeat(N), 2 * N],
    ["end tags out of scope", `<a><table>${"<i>".repeat(N)}${"</a>".repeat(N)}`, 2 * N + 3],
    ["items deep in a list", `<li><ul>${"<div>".repeat(N)}${"<li></li>".repeat(N)}`, 3 * N + 2],
    ["literal sections", "<literal>x</literal>".repeat(N), 2 * N],
  ])("%s", (_name, html, count) => expect(parse(html).length).toBe(count));

  const long = "x-".repeat(2_000_000);
  test.each([
    ["an unclosed comment", `<!--${long}x`, "comment"],
    ["an unclosed script", `<script>${long}`, "data"],
    ["an attribute", `<br a="${long}">`, "do"],
    ["many attributes", `<br ${Array.from({ length: N }, (_, n) => `a${n}=1`).join(" ")}>`, "do"],
    ["a reference", `&${"x".repeat(4_000_000)};`, "unknown entity"],
    ["literal text", `<rest>${long}`, "data"],
  ])("%s in small pieces", (_name, html, kind) => {
    const last = parse(pieces(html, 7)).at(-1);
    expect(last[0]).toBe(kind);
    expect(JSON.stringify(last).length).toBeGreaterThan(html.length - 20);
  });
});
