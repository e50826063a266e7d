// Walks a site, and reports each broken link with the page that it is on. It is a polite crawler: it says who it is,
// obeys robots.txt and its Crawl-delay, paces its requests, and backs off when it is told to.
import { createServer } from "node:http";
import { RateLimitHandler, URLError, urlopen } from "urlopen";
import { HTMLParser } from "urlopen/html";
import { urldefrag, urljoin } from "urlopen/parse";
import { RobotsHandler } from "urlopen/robots";
import { listen } from "./loopback.ts";

const site = `http://${await startSite()}/`;
const crawl = urlopen.extend({
  headers: { "User-Agent": "LinkChecker/1.0 (+https://example.com/about-this-crawler)" },
  handlers: [new RobotsHandler(), new RateLimitHandler({ perSecond: 20, concurrency: 2 })],
  schemes: ["http", "https"],
  retry: 2,
  deadline: 60_000,
});

async function linksAt(url: string): Promise<string[]> {
  const response = await crawl(url);
  if (!response.url.startsWith(site) || response.headers.contentType !== "text/html") {
    response.close();
    return [];
  }
  const parser = new HTMLParser();
  parser.feed(await response.text());
  parser.close();
  const base = urljoin(response.url, parser.base ?? "");
  return parser.anchorList.map((href) => urldefrag(urljoin(base, href)).url).filter((link) => /^https?:/.test(link));
}

// A loop over a Map also visits what is added on the way.
const foundOn = new Map([[site, site]]);
let skipped = 0;
for (const [url, page] of foundOn) {
  try {
    for (const link of await linksAt(url)) if (!foundOn.has(link)) foundOn.set(link, url);
  } catch (error) {
    if (!(error instanceof URLError)) throw error;
    // With a cause, the site did not even give its robots.txt, so the link is broken.
    const isOffLimits = error.code === "ROBOTS_DISALLOWED" && error.cause === undefined;
    if (isOffLimits) skipped++;
    else console.log(`${url} on ${page}: ${error.reason}`);
  }
}
console.log(`Checked ${foundOn.size - skipped} URLs, and skipped ${skipped} as robots.txt asks`);

function startSite(): Promise<string> {
  const pages = new Map([
    ["/", '<a href="guide/">Guide</a> <a href="prices">Prices</a> <a href="mailto:ada@example.com">Mail</a>'],
    ["/guide/", '<a href="../#top">Home</a> <a href="install">Install</a> <a href="faq">Questions</a>'],
    ["/guide/install", '<a href="./">Back</a> <a href="/admin/">Admin</a>'],
    ["/robots.txt", "User-agent: *\nDisallow: /admin/\nCrawl-delay: 0.05\n"],
  ]);
  const server = createServer(({ url = "" }, response) => {
    const type = url.endsWith(".txt") ? "text/plain" : "text/html";
    response.writeHead(pages.has(url) ? 200 : 404, { "Content-Type": type }).end(pages.get(url));
  });
  return listen(server);
}
