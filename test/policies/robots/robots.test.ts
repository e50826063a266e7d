import { spawnSync } from "node:child_process";
import { RateLimitHandler, urlopen } from "urlopen";
import { RobotFileParser, RobotsHandler } from "urlopen/robots";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { answering, closedPort, failure, reply } from "../../support/scripted.ts";

function parsed(text) {
  const parser = new RobotFileParser();
  parser.parse(text.split("\n"));
  return parser;
}

describe("RFC 9309", () => {
  test.each([
    // The longest match wins, and an Allow wins a tie.
    ["Disallow: /a\nAllow: /a/b\nDisallow: /a/b/c", ["/", "/A", "/a/b", "/x/a"], ["/a", "/ab", "/a/b/c/d"]],
    ["Disallow: /a\nAllow: /a\nAllow: /b\nDisallow: /b", ["/a", "/b"], []],
    ["Disallow: /\nAllow: /$", ["/", "/robots.txt", "/#top"], ["/a", "/?"]],
    ["Disallow:", ["/"], []],
    ["Disallow: *.gif$\nDisallow: /a*b*b$", ["/x.gif?1", "/xgif", "/ab", "/abbc"], ["/x/y.gif", "/abb", "/ab/b/b"]],
    ["Disallow: /*?sort=", ["/sort="], ["/list?sort=up"]],
    // Spellings of one path.
    ["Disallow: /ツ\nDisallow: /%c3%a9", [], ["/%E3%83%84", "/%e3%83%84", "/ツ", "/é"]],
    ["Disallow: /%62az\nDisallow: /~x\nDisallow: /a%2fb", ["/a/b"], ["/baz", "/b%61z", "/%7Ex", "/a%2Fb"]],
    ["Disallow: /f?u=https://x", [], ["/f?u=https%3A%2F%2Fx", "/f?u=https://x"]],
    ["Disallow: /a-%2A.html\nDisallow: /b-%24\nDisallow: /c$d", ["/a-x.html", "/c"], ["/a-*.html", "/b-$", "/c$d"]],
    [" dIsAlLoW\t: /a # why\rDisallow: /b\r\nDisallow /c\nNoindex: /d", ["/c", "/d"], ["/a", "/b"]],
    [`Disallow: /${"*a".repeat(200)}b`, [`/${"a".repeat(5000)}`], []],
  ])("%j", (rules, allowed, disallowed) => {
    const robots = parsed(`\ufeffUser-agent: *\n${rules}`);
    const allows = (path) => robots.canFetch("AdaBot", `https://example.com${path}`);
    expect([...allowed, ...disallowed].filter(allows)).toEqual(allowed);
  });

  test("a crawler obeys all the groups that name it, and only those", () => {
    const robots = parsed(`Disallow: /early
      User-agent: *\nDisallow: /all
      User-agent: AdaBot/2\n\nSitemap: /map\nCrawl-delay: 1\nUser-agent: BobBot\nCrawl-delay: 2\nDisallow: /one
      User-agent: adabot\nDisallow: /two
      User-agent: FreeBot`);
    const barred = (agent) => ["/early", "/all", "/one", "/two"].filter((path) => !robots.canFetch(agent, path)).join();
    for (const ada of ["ADABOT", "AdaBot/1.0 (+url)", "Mozilla/5.0 (compatible; AdaBot/1.0)"]) {
      expect(barred(ada)).toBe("/one,/two");
    }
    expect(["BobBot", "FreeBot", "Ada", "AdaBot-News", "*"].map(barred)).toEqual(["/one", "", "/all", "/all", "/all"]);
    expect(["AdaBot", "BobBot", "*"].map((agent) => robots.crawlDelay(agent))).toEqual([1, 2, undefined]);
    expect(String(parsed(String(robots)))).toBe(String(robots));
  });
});

const PYTHON = `
import json, sys, urllib.robotparser
robots = urllib.robotparser.RobotFileParser()
unread = [robots.can_fetch("a", "/"), robots.mtime(), robots.crawl_delay("a"), robots.site_maps()]
robots.parse(sys.stdin.read().splitlines())
print(json.dumps([unread, robots.site_maps(), [
  [robots.crawl_delay(agent), robots.request_rate(agent), [robots.can_fetch(agent, path) for path in sys.argv[1:]]]
  for agent in ["AdaBot/1.0", "bobbot", "Other"]]]))`;

test("the methods answer as Python's do, where its older rules agree with the RFC", ({ skip }) => {
  const text = `Sitemap: https://example.com/a.xml\nUser-agent: AdaBot\nCrawl-delay: 3\nRequest-rate: 9/30\nAllow: /a/b
Disallow: /a\n\nUser-agent: BobBot\nCrawl-delay: soon\nRequest-rate: 9\nDisallow: /%7Eb\n\nUser-agent: *\nCrawl-delay: 1
Disallow: /\nSitemap: https://example.com/b.xml`;
  const paths = ["/", "/a", "/a/b", "/~b", "https://example.com", "https://example.com/a?x=1"];
  const python = spawnSync("python3", ["-c", PYTHON, ...paths], { input: text, encoding: "utf8" });
  if (python.error) skip("needs python3");
  const robots = new RobotFileParser();
  const unread = [robots.canFetch("a", "/"), robots.mtime(), robots.crawlDelay("a"), robots.siteMaps()];
  robots.parse(text);
  const answers = ["AdaBot/1.0", "bobbot", "Other"].map((agent) => [
    robots.crawlDelay(agent),
    robots.requestRate(agent) && Object.values(robots.requestRate(agent)),
    paths.map((path) => robots.canFetch(agent, path)),
  ]);
  expect(JSON.parse(JSON.stringify([unread, robots.siteMaps(), answers]))).toEqual(JSON.parse(python.stdout));
  expect(robots.mtime()).toBeGreaterThan(0);
});

const RULES = "User-agent: AdaBot\nDisallow: /private";
const moved = (Location) => reply("", { status: 301, headers: { Location } });
const site = (robots, pages = {}) =>
  answering(({ target }) =>
    target === "/robots.txt" ? (robots.call?.() ?? robots) : (pages[target] ?? reply("page")),
  );
const crawler = (...handlers) =>
  urlopen.extend({ headers: { "User-Agent": "AdaBot/1.0" }, handlers: [new RobotsHandler(), ...handlers] });
const targetsOf = ({ requests }) => requests.map(({ target }) => target);
const DISALLOWED = { code: "ROBOTS_DISALLOWED" };

test.each([
  ["rules", reply(RULES), [true, false]],
  ["a redirect", moved("/rules"), [true, false]],
  ["endless redirects", moved("/robots.txt"), [true, true]],
  ["a 404", reply(RULES, { status: 404 }), [true, true]],
  ["a 403", reply(RULES, { status: 403 }), [true, true]],
  ["a 503", reply("", { status: 503 }), [false, false]],
  ["a line cut by the size limit", reply(`${`${RULES}\n#`.padEnd(511_984)}\nAllow: /private/more`), [true, false]],
])("the parser and the handler agree on %s", async (_, answer, expected) => {
  const { url } = await site(answer, { "/rules": reply(RULES) });
  const [robots, crawl] = [new RobotFileParser(), crawler()];
  robots.setUrl(`${url}/robots.txt`);
  await robots.read();
  for (const [index, path] of ["/", "/private/x"].entries()) {
    expect(robots.canFetch("AdaBot", url + path)).toBe(expected[index]);
    const outcome = await crawl(url + path)
      .text()
      .catch(({ code }) => code);
    expect(outcome).toBe(expected[index] ? "page" : DISALLOWED.code);
  }
});

describe("RobotsHandler", () => {
  test("fetches each origin's file once, and checks every hop", async () => {
    const other = await site(reply(RULES));
    const home = await site(reply(RULES), { "/out": moved(`${other.url}/private`) });
    const crawl = crawler(new RateLimitHandler({ concurrency: 1 }));
    const options = { json: [1], headers: { Range: "bytes=0-1" } };
    await Promise.all([crawl(`${home.url}/a`, options), crawl(`${home.url}/b`), crawl.extend()(`${home.url}/c`)]);
    expect(await failure(crawl(`${home.url}/out`))).toMatchObject({ ...DISALLOWED, url: `${other.url}/private` });
    expect(targetsOf(home)).toEqual(["/robots.txt", "/a", "/b", "/c", "/out"]);
    expect(targetsOf(other)).toEqual(["/robots.txt"]);
    expect(home.requests[0]).toMatchObject({ method: "GET", headers: { "user-agent": "AdaBot/1.0" } });
    expect(home.requests[0].raw).not.toMatch(/range|content-/i);
    expect(await crawl("data:,local").text()).toBe("local");
  });

  test("takes the crawler's name from its option", async () => {
    const { url } = await site(reply(RULES));
    const handlers = [new RobotsHandler({ userAgent: "adabot" })];
    expect(await failure(urlopen.extend({ handlers })(`${url}/private`))).toMatchObject(DISALLOWED);
    expect(
      await urlopen
        .extend({ handlers: [RobotsHandler] })(`${url}/private`)
        .text(),
    ).toBe("page");
  });

  test("one caller's abort does not fail the others that wait for the file", async () => {
    const controller = new AbortController();
    const { url } = await site(async () => {
      controller.abort("stop");
      await first;
      return reply(RULES);
    });
    const crawl = crawler();
    const first = failure(crawl(url, { signal: controller.signal }));
    expect(await crawl(url).text()).toBe("page");
    expect(await first).toBe("stop");
  });

  test("the file is a call of its own, which leaves the page its retries", async () => {
    const { url, requests } = await answering(() => reply("", { status: requests.length % 2 === 1 ? 503 : 200 }));
    const api = urlopen.extend({ handlers: [RobotsHandler] }).extend({ retry: { retries: 1, delay: 0 } });
    await api.post(`${url}/page`, { headers: { "Idempotency-Key": "7" } });
    const seen = requests.map(({ target, headers }) => `${target} ${headers["idempotency-key"] ?? "-"}`);
    expect(seen).toEqual(["/robots.txt -", "/robots.txt -", "/page 7", "/page 7"]);
  });

  test("keeps to Crawl-delay, within the deadline", async () => {
    const times = [];
    const { url } = await answering(({ target }) => {
      times.push(performance.now());
      return reply(target === "/robots.txt" ? "User-agent: *\nCrawl-delay: 0.05" : "");
    });
    const crawl = crawler();
    await Promise.all([crawl(url), crawl(url), crawl(url)]);
    expect(Math.min(times[2] - times[1], times[3] - times[2])).toBeGreaterThanOrEqual(50);

    const slow = await site(reply("User-agent: *\nCrawl-delay: 1000"));
    await crawl(slow.url);
    expect(await failure(crawl(slow.url, { deadline: 20 }))).toMatchObject({ code: "DEADLINE" });
  });

  test("asks again after a day, and keeps the old rules while the server fails", async () => {
    const answers = [reply(RULES), reply("", { status: 500 }), reply("")];
    const { url } = await site(() => answers.shift());
    vi.useFakeTimers({ toFake: ["Date"] });
    onTestFinished(() => void vi.useRealTimers());
    const crawl = crawler();
    for (const wait of [24 * 3600_000, 60_000]) {
      await crawl(url);
      expect(await failure(crawl(`${url}/private`))).toMatchObject(DISALLOWED);
      vi.setSystemTime(Date.now() + wait);
    }
    expect(await crawl(`${url}/private`).text()).toBe("page");
  });

  test("an unreachable site is disallowed, with the cause", async () => {
    const url = `http://127.0.0.1:${await closedPort()}`;
    expect(await failure(crawler()(url))).toMatchObject({ ...DISALLOWED, cause: { code: "CONNECTION_REFUSED" } });
    expect(await failure(new RobotFileParser(url).read())).toMatchObject({ code: "CONNECTION_REFUSED" });
  });
});
