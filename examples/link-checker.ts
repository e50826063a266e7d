// Walks a site, and reports each broken link with the page that it is on.
import { createServer } from "node:http";
import { URLError, urlopen } from "urlopen";
import { HTMLParser } from "urlopen/html";
import { urldefrag, urljoin } from "urlopen/parse";
import { listen } from "./loopback.ts";

const site = `http://${await startSite()}/`;

async function linksAt(url: string): Promise<string[]> {
  const response = await urlopen(url, { deadline: 10_000 });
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
for (const [url, page] of foundOn) {
  try {
    for (const link of await linksAt(url)) if (!foundOn.has(link)) foundOn.set(link, url);
  } catch (error) {
    if (!(error instanceof URLError)) throw error;
    console.log(`${url} on ${page}: ${error.reason}`);
  }
}
console.log(`Checked ${foundOn.size} URLs`);

function startSite(): Promise<string> {
  const pages = new Map([
    ["/", '<a href="guide/">Guide</a> <a href="prices">Prices</a> <a href="mailto:ada@example.com">Mail</a>'],
    ["/guide/", '<a href="../#top">Home</a> <a href="install">Install</a> <a href="faq">Questions</a>'],
    ["/guide/install", '<a href="./">Back</a>'],
  ]);
  const server = createServer(({ url = "" }, response) => {
    response.writeHead(pages.has(url) ? 200 : 404, { "Content-Type": "text/html" }).end(pages.get(url));
  });
  return listen(server);
}
