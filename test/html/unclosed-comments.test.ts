import { SGMLParser } from "urlopen/html";
import { expect, test } from "vitest";

function eventsOf(chunks) {
  const events = [];
  const parser = Object.assign(new SGMLParser(), {
    handleData: (text) => events.push(text),
    handleComment: (text) => events.push(`(${text})`),
    unknownStartTag: (tag) => events.push(`{${tag}}`),
  });
  for (const chunk of chunks) parser.feed(chunk);
  parser.close();
  return events;
}

test.each([
  ["a<!--c-- >b<i>d", "a(c)b{i}d"],
  ["a<!--c--\n>b<!--d-- >e", "a(c)b(d)e"],
  ["a<!--c-- >b<!--d-->e", "a(c)b(d)e"],
  ["<i></i><!--c--! >b", "{i}(c)b"],
  ["a<!--c--!>b<!-->c<!--->d", "a(c)b()c()d"],
  ["a<!-- c ->b", "a( c )b"],
  ["a<!-- c >b<i>", "a( c )b{i}"],
  ["a<!--c>b", "a(c)b"],
  ["a<![CDATA[c>b", "a([CDATA[c)b"],
  ['<!--c-- ><script>"<!-- x -- >"</script>b', '(c){script}"<!-- x -- >"b'],
  // These are closed as the HTML Standard says, or are cut off.
  ["a<!-- b -- > c -> d -->e", "a( b -- > c -> d )e"],
  ["a<!-- b > <!-- c -->d", "a( b > <!-- c )d"],
  ["a<!-- <i>b", "a( <i>b)"],
  ["a<![CDATA[b", "a([CDATA[b)"],
  ["<?", "(?)"],
])("%j", (page, expected) => {
  expect(eventsOf([page]).join("")).toBe(expected);
  expect(eventsOf(page)).toEqual(eventsOf([page]));
});

test("a page with very many of them", () => {
  expect(eventsOf(["<!--c-- >text".repeat(20_000)])).toHaveLength(40_000);
});

test("every short page of comments' pieces ends, and reads the same however it is cut", () => {
  const pieces = ["<!--", "<![CDATA[", "<?", "<!", "-", "-- >", ">", "]]>", "a"];
  for (const page of [0, 1, 2].reduce((pages) => pages.flatMap((page) => pieces.map((piece) => page + piece)), [""])) {
    expect(eventsOf(page), page).toEqual(eventsOf([page]));
  }
});

test("kinds of unclosed comment that alternate do not have the page read once for each", () => {
  expect(eventsOf(["<![CDATA[a><!--c-- >".repeat(50_000)]).length).toBeLessThan(20);
});
