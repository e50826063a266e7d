// A whole body as JSON.
import { messageOf, URLError } from "../../core/errors.ts";
import { redactText } from "../../core/redact.ts";
import type { HTTPMessage } from "../headers.ts";
import type { Source } from "./schema.ts";

/** The start of text that is not JSON, for a message. */
export function startOf(text: string, from: Source): string {
  return redactText(from.mask(text.trimStart().slice(0, 4096)), 60);
}

export function parseJson(text: string, from: Source & { headers: HTTPMessage }): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // The parser's error is not kept as the cause, since it quotes the body, which may hold a token.
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    const what = position === undefined ? "The body is not JSON" : `The body is not JSON at position ${position}`;
    const start = text === "" ? "it is empty" : `it begins: ${startOf(text, from)}`;
    const reason = `${what}: its type is ${from.headers.contentType ?? "not given"}, and ${start}`;
    throw from.blame(new URLError(reason, { code: "INVALID_JSON", url: from.url, status: from.status }));
  }
}
