// Gopher's menus and text (RFC 1436).
import { formatEndpoint } from "../../message/endpoint.ts";
import { decodeWire, encodeWire } from "../../net/line/text.ts";

/** One line of a menu. */
export interface GopherItem {
  /** One character: `0` text, `1` a menu, `3` an error, `7` a search, `9` a binary file, `i` a line to show, and so on. */
  type: string;
  title: string;
  selector: string;
  host: string;
  port: number;
  /** The `gopher:` URL of the item, unless it is only a line to show. */
  url: string | undefined;
}

function escaped(text: string): string {
  const hex = (byte: string): string => `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`;
  return encodeWire(text)
    .toString("latin1")
    .replace(/[^\w/.~:+-]/g, hex);
}

function parseItem(line: string): GopherItem {
  const type = line.charAt(0);
  const [title = "", selector = "", host = "", portText = ""] = line.slice(1).split("\t");
  const port = /^\d{1,5}$/.test(portText.trim()) ? Number(portText) : 70;
  const url = `gopher://${formatEndpoint({ host, port }, 70)}/${escaped(type + selector)}`;
  const leadsOn = type !== "i" && type !== "3" && /^[^\s/\\?#@]+$/.test(host) && URL.canParse(url);
  return { type, title, selector, host, port, url: leadsOn ? url : undefined };
}

export function parseMenu(bytes: Buffer): GopherItem[] {
  const lines = decodeWire(bytes).split(/\r?\n/);
  return lines.filter((line) => line !== "" && line !== ".").map(parseItem);
}

/** Undoes doubled dots, and drops the closing one. A lone dot with more after it is text: not every server doubles. */
export async function* withoutDots(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let previous = "\n";
  let held = "";
  for await (const chunk of chunks) {
    const text = previous + held + chunk.toString("latin1");
    held = /\n(\.\r?\n?)$/.exec(text)?.[1] ?? "";
    const settled = text.slice(0, text.length - held.length);
    previous = settled.slice(-1);
    yield Buffer.from(settled.replaceAll("\n..", "\n.").slice(1), "latin1");
  }
}
