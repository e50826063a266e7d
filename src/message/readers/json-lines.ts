// A body with one JSON value on each line.
import { URLError } from "../../core/errors.ts";
import { decodeJsonText } from "../charset.ts";
import type { HTTPMessage } from "../headers.ts";
import { startOf } from "./json.ts";
import { type Source, type StandardSchema, validate } from "./schema.ts";

interface Body extends Source {
  headers: HTTPMessage;
  lines(): AsyncIterable<string>;
  readLine(): Promise<Buffer>;
}

/** Servers label UTF-8 with their default charset. So, as in `json()`, that counts only for bytes that are no UTF-8. */
async function* linesInDoubt(body: Body): AsyncGenerator<string> {
  for (let line = await body.readLine(); line.length > 0; line = await body.readLine()) {
    yield (await decodeJsonText(line, body.headers)).replace(/\r?\n$/, "");
  }
}

/** Blank lines, which servers send to keep a connection open, are skipped but counted. */
export async function* readJsonLines<T>(from: Body, schema: StandardSchema<T> | undefined): AsyncGenerator<T> {
  const { charset = "utf-8" } = from.headers;
  const lines = /utf|unicode|ucs/.test(charset) ? from.lines() : linesInDoubt(from);
  let number = 0;
  for await (const line of lines) {
    number++;
    if (line.trim() === "") continue;
    let value: T;
    try {
      value = JSON.parse(line);
    } catch {
      const reason = `The body is not JSON at line ${number}, which begins: ${startOf(line, from)}`;
      throw new URLError(reason, { code: "INVALID_JSON", url: from.url, status: from.status });
    }
    yield schema === undefined ? value : await validate(schema, value, `The value at line ${number}`, from);
  }
}
