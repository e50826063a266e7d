import { HTMLParser, NullFormatter, TextFormatter } from "urlopen/html";
import { expect, test } from "vitest";

function read(html, parser = new HTMLParser(new TextFormatter())) {
  parser.feed(html);
  parser.close();
  return parser;
}

test("collects the title, the base and the links", () => {
  const html = `<svg><title>Icon</title></svg><title> A\n &amp; B </title><base href=/one/><base href=/two/>
    <a name=top>Top</a> <a href=a>first </a><a href=#b>second</a>`;
  for (const parser of [read(html), read(html, new HTMLParser()), read(html, new HTMLParser(new NullFormatter()))]) {
    expect(parser).toMatchObject({ title: "A & B", base: "/one/", anchorList: ["a", "#b"] });
  }
  expect(String(read(html).formatter)).toBe("Top first[1] second[2]");
});

test("a subclass saves text, and sees anchors and images", () => {
  const seen = [];
  class Reader extends HTMLParser {
    startH1() {
      this.saveBegin();
    }
    endH1() {
      seen.push(this.saveEnd());
    }
    startPre() {
      this.saveBegin();
    }
    endPre() {
      seen.push(this.nofill, this.saveEnd());
    }
    anchorBegin(...values) {
      seen.push(values);
    }
    anchorEnd() {
      seen.push("end");
    }
    handleImage(...values) {
      seen.push(values);
    }
  }
  const html = "<h1> A <i>b</i><br>c </h1><pre>\n a  b</pre><a href=h type=t><img src=s alt=a ismap width=3></a>rest";
  const parser = read(html, new Reader(new TextFormatter()));
  expect(seen).toEqual(["A b c", true, " a  b", ["h", "", "t"], ["s", "a", { isMap: true, width: 3 }], "end"]);
  expect(parser.nofill).toBe(false);
  expect(String(parser.formatter)).toBe("rest");
});

test("saveEnd needs saveBegin", () => expect(() => new HTMLParser().saveEnd()).toThrow(TypeError));

test("a formatter of one's own gets balanced blocks", () => {
  const calls = [];
  class Outline extends NullFormatter {
    beginBlock(block) {
      calls.push(block);
    }
    endBlock() {
      calls.push("end");
    }
  }
  read("<ol start=3><li><h2>x", new HTMLParser(new Outline()));
  expect(calls).toEqual([
    { kind: "list" },
    { kind: "item", number: "3" },
    { kind: "heading", level: 2 },
    "end",
    "end",
    "end",
  ]);
});

test("reset forgets the page, and ends its blocks", () => {
  const parser = new HTMLParser(new TextFormatter());
  parser.feed("<title>T</title><blockquote><a href=x>a</a><pre><template>");
  parser.reset();
  expect(read("b  c", parser)).toMatchObject({ title: undefined, anchorList: [], nofill: false });
  expect(String(parser.formatter)).toBe("> a[1]\n\nb c");
});
