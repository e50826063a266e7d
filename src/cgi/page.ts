import { escapeUTF8 } from "entities/escape";

/** Makes text safe to put in an element or a quoted attribute, by escaping `&`, `<`, `>` and both quotes. */
export function escapeHtml(text: string): string {
  return escapeUTF8(text);
}

export const HTML_TYPE = "Content-Type: text/html; charset=utf-8";

/** A whole CGI reply. `body` is HTML; `status` is a number and its reason. */
export function page(status: string, title: string, body: string): string {
  const head = [`Status: ${status}`, HTML_TYPE, "Cache-Control: no-store", "X-Content-Type-Options: nosniff"];
  const heading = escapeHtml(title);
  return `${head.join("\r\n")}\r\n\r\n<!doctype html>\n<title>${heading}</title>\n<h1>${heading}</h1>\n${body}\n`;
}
