import fc from "fast-check";
import { htmlToText } from "urlopen/html";
import { describe, expect, test } from "vitest";
import { markup } from "./markup.ts";

test.each([
  ["headings", "<h1>One</h1><h2>日本</h2><h3>Three</h3>x", "One\n===\n\n日本\n----\n\n### Three\n\nx"],
  ["paragraphs", "<p> a\n <b>b</b> <p>c<br>d<br><br>e</br>f<div>g</div><div>h</div>", "a b\n\nc\nd\n\ne\nf\n\ng\nh"],
  ["nested lists", "<ul><li>a<ol start=9><li>b<li><p>c</ol><li>d</ul>", "* a\n   9. b\n  10. c\n\n* d"],
  ["a sublist beside its item", "<ul><li>a</li><ul><li>b</ul></ul>", "* a\n  - b"],
  ["list styles", "<ol type=I start=1994><li>a</ol><ol type=a><li value=27>b</ol>", "MCMXCIV. a\n\naa. b"],
  ["definitions", "<dl><dt>a<dd>b<dt>c<dd>d</dl>", "a\n    b\n\nc\n    d"],
  ["quotations", "a<blockquote><p>b<p><q>c</q></blockquote>d", "a\n\n> b\n>\n> “c”\n\nd"],
  ["pre", "<pre>\r\nif a:\r\n\tb  <i>&lt;</i>\n\nc\n</pre>", "    if a:\n            b  <\n\n    c"],
  ["images", "<img src=a alt=Logo><img src=b><img alt=Cat>.", "Logo Cat."],
  [
    "hidden things",
    "<title>t</title><style>s</style><script>s</script><template><p>t</template><p hidden>h<p style='display: none'>n<p>x",
    "x",
  ],
  ["an icon", "<svg><title>Icon</title><path/></svg>x", "x"],
  [
    "forms",
    "<input type=hidden value=h><input type=password value=p> <input type=checkbox checked>ok",
    "[____] [x] ok",
  ],
  ["what would change its sense", "2<sup>8</sup> <del>10</del>", "2^8 ~~10~~"],
  ["unknown references", "&nosuch; &#0;", "&nosuch; \ufffd"],
  ["control characters", "\ufeffa\x1b[2J&#27;b\x9b so&shy;ft", "a[2Jb soft"],
  ["newlines in Japanese and Korean", "日本\n語 한국\n어", "日本語 한국 어"],
  ["nothing", " <p> </p> ", ""],
])("%s", (_name, html, text) => expect(htmlToText(html)).toBe(text));

describe("wrapping", () => {
  test.each([
    ["one two three four", "one two\nthree four"],
    ["a https://example.com/long b", "a\nhttps://example.com/long\nb"],
    ["aaaaaa 10&nbsp;km", "aaaaaa\n10 km"],
    ["一二三四五六七八九。十", "一二三四五\n六七八九。\n十"],
    ["一二三四五。六", "一二三四\n五。六"],
    ["가나다 라마바", "가나다\n라마바"],
    ["e\u0301e\u0301e\u0301e\u0301 abcde", "e\u0301e\u0301e\u0301e\u0301 abcde"],
    ["😀😀😀 abcd", "😀😀😀\nabcd"],
  ])("%s", (html, text) => expect(htmlToText(html, { width: 10 })).toBe(text));

  test("can be turned off", () => {
    expect(htmlToText("word ".repeat(99), { width: Number.POSITIVE_INFINITY })).not.toContain("\n");
  });
  test.each([0, -1, 1.5, Number.NaN, "80"])("refuses the width %s", (width) => {
    expect(() => htmlToText("x", { width })).toThrow(RangeError);
  });
});

describe("tables", () => {
  test.each([
    ["a header", "<caption>C</caption><tr><th>Name<th>N<tr><td>日本語<td>12", "C\nName    N\n------  --\n日本語  12"],
    ["spans", "<tr><td rowspan=2>a<td>b<td>c<tr><td>d<td>e<tr><td colspan=2>f<td>g", "a  b  c\n   d  e\nf     g"],
    [
      "wrapped cells",
      "<tr><td>key<td>one two three four five six seven",
      "key  one two three four five\n     six seven",
    ],
    [
      "too wide",
      `<tr><td>${"a".repeat(20)}<td>${"b".repeat(20)}<td>c`,
      `${"a".repeat(20)} |\n    ${"b".repeat(20)} | c`,
    ],
    ["one column", "<tr><td>a<tr><td>b", "a\nb"],
    ["a page's layout", "<tr><td>menu<td><table><tr><td>a<td>b</table>", "menu\n\na  b"],
    ["stray text", "stray<td>a<td>b", "stray\na  b"],
  ])("%s", (_name, html, text) => expect(htmlToText(`<table>${html}</table>`, { width: 30 })).toBe(text));
});

describe("links", () => {
  const url = "https://example.com/docs/page.html";
  test("are resolved, and listed once", () => {
    expect(htmlToText("<a href=a>A </a><a href=/b><h3>B</h3></a><a href=./a>again</a>", { url })).toBe(
      "A[1]\n\n### B[2]\n\nagain[1]\n\n[1] https://example.com/docs/a\n[2] https://example.com/b",
    );
  });
  test("follow the base element", () => {
    expect(htmlToText("<base href=/v2/><a href=a>A</a>", { url })).toBe("A[1]\n\n[1] https://example.com/v2/a");
  });
  test("stay as written where they cannot be resolved", () => {
    expect(htmlToText("<a href='../a\x1b'>A</a>")).toBe("A[1]\n\n[1] ../a");
    expect(htmlToText("<a href='http://['>A</a>", { url })).toBe("A[1]\n\n[1] http://[");
  });
  test("are left out if they lead nowhere or cannot be seen", () => {
    const html = "<a href=#x>a</a> <a href=javascript:x>b</a><a href=c><img src=d></a><a hidden href=e title=f>g</a>";
    expect(htmlToText(html)).toBe("a b");
  });
  test("with no text show their label", () => {
    expect(htmlToText("<a href=/ aria-label=Home><svg><title>x</title></svg></a>")).toBe("Home[1]\n\n[1] /");
  });
  test("can be turned off", () => expect(htmlToText("<a href=a>A</a>", { links: false })).toBe("A"));
  test("need an absolute url", () => expect(() => htmlToText("", { url: "page.html" })).toThrow(/absolute URL/));
});

test("no markup throws, or loses the text before it", () => {
  const property = fc.property(markup, fc.integer({ min: 1, max: 80 }), (html, width) => {
    expect(htmlToText(`first ${html}`, { width })).toMatch(/^first/);
  });
  fc.assert(property, { seed: 1995, numRuns: 2000 });
});

test("no word is lost, however blocks are nested", () => {
  const names = "p ul ol li dl dt dd h1 h3 pre blockquote table caption tr td th b".split(" ");
  const tag = fc.constantFrom(
    "<td colspan=3>",
    "<td rowspan=2>",
    "<br>",
    ...names.flatMap((n) => [`<${n}>`, `</${n}>`]),
  );
  const property = fc.property(fc.array(tag, { maxLength: 40, size: "max" }), (list) => {
    const text = htmlToText(list.map((item, n) => `${item} w${n}w `).join(""), { width: 40 });
    expect(text.match(/w\d+w/g)?.sort() ?? []).toEqual(list.map((_, n) => `w${n}w`).sort());
  });
  fc.assert(property, { seed: 1995, numRuns: 2000 });
});

test.each([
  "<div>x",
  "<ul><li>x",
  "<blockquote>x",
  "<table><tr><td>x",
  "<a href=y>x",
  "<b>x </i>",
  "<h1><div>x",
  "<td>x",
])("100,000 times %s gives output in proportion", (unit) => {
  const text = htmlToText(`<table>${unit.repeat(100_000)}`);
  expect(text.split("x").length - 1).toBe(100_000);
  expect(text.length).toBeLessThan(100_000 * 90);
});

test("huge spans cost nothing", () => {
  const html = `<table>${"<tr><td colspan=999999999 rowspan=999999999>x<td>x".repeat(20_000)}`;
  expect(htmlToText(html).length).toBeLessThan(20_000 * 90);
});
