import { attribute } from "./blocks.ts";
import { HTMLParser } from "./html-parser.ts";
import { printable, TextFormatter, type TextFormatterOptions } from "./text-formatter.ts";
import type { Attributes } from "./tokens.ts";
import { hasInk } from "./wrap.ts";

/** Options of `htmlToText`. */
export interface HtmlToTextOptions extends TextFormatterOptions {
  /** The page's own URL, against which links are resolved. */
  url?: string | URL;
  /** `false` leaves out the marks and the list of links. */
  links?: boolean;
}

/**
 * Turns a page into plain text to read, with links as `text[1]` and their list at the end.
 *
 * @example
 * const response = await urlopen("https://example.com/");
 * console.log(htmlToText(await response.text(), { url: response.url }));
 */
export function htmlToText(html: string, { url, links = true, ...layout }: HtmlToTextOptions = {}): string {
  if (url !== undefined && !URL.canParse(String(url))) {
    throw new TypeError("The url option must be an absolute URL, such as https://example.com/page.html");
  }
  const reader = new PageReader(new TextFormatter(layout), url?.toString(), links);
  reader.feed(html);
  reader.close();
  const text = reader.formatter.toString();
  const list = Array.from(reader.targets, ([target, number]) => `[${number}] ${target}`);
  return list.length > 0 ? `${text}\n\n${list.join("\n")}` : text;
}

function resolve(href: string, base: string | undefined): string | undefined {
  try {
    return new URL(href, base).href;
  } catch {
    return undefined;
  }
}

/** Lists each target once, and only the links that a reader can see and that lead off the page. */
class PageReader extends HTMLParser<TextFormatter> {
  readonly targets = new Map<string, number>();
  readonly #url: string | undefined;
  readonly #listsLinks: boolean;
  #baseUrl: string | undefined;
  #link: { href: string; label: string | undefined; hasText: boolean } | undefined;
  #afterImage = false;
  #inTitle = 0;

  constructor(formatter: TextFormatter, url: string | undefined, listsLinks: boolean) {
    super(formatter);
    this.#url = this.#baseUrl = url;
    this.#listsLinks = listsLinks;
  }

  override doBase(attributes: Attributes): void {
    super.doBase(attributes);
    this.#baseUrl = resolve(this.base ?? "", this.#url) ?? this.#url;
  }

  override startA(attributes: Attributes): void {
    const href = attribute(attributes, "href")?.trim();
    const label = attribute(attributes, "aria-label") ?? attribute(attributes, "title");
    const leadsAway = href && !/^(#|javascript:|data:)/i.test(href);
    this.#link = leadsAway ? { href, label, hasText: false } : undefined;
  }

  override endA(): void {
    const link = this.#link;
    if (link?.label && !link.hasText) this.handleImage("", link.label);
    this.#link = undefined;
    if (!link?.hasText || !this.#listsLinks) return;
    const base = this.#baseUrl;
    const target = (base && resolve(link.href, base)) || printable(link.href).replace(/[\t\n\r]/g, "");
    const number = this.targets.get(target) ?? this.targets.size + 1;
    this.targets.set(target, number);
    this.formatter.addMark(`[${number}]`);
  }

  // A drawing's title is a tooltip, and must not count as the text of a link around it.
  override startTitle(attributes: Attributes): void {
    this.#inTitle++;
    super.startTitle(attributes);
  }

  override endTitle(): void {
    this.#inTitle--;
    super.endTitle();
  }

  /** An image stands apart from its neighbours with no space in the source, so its text needs one. */
  override handleImage(_source: string, alt: string): void {
    if (alt.trim() === "") return;
    this.handleData(alt);
    this.#afterImage = !this.nofill;
  }

  override handleData(data: string): void {
    const needsSpace = this.#afterImage && /^[\p{L}\p{N}]/u.test(data);
    this.#afterImage = false;
    if (this.#link && !this.inHiddenElement && this.#inTitle === 0) this.#link.hasText ||= hasInk(data);
    super.handleData(needsSpace ? ` ${data}` : data);
  }
}
