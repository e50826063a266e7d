// A body with one JSON value on each line.
import { URLError } from "../../core/errors.ts";
import { startOf } from "./json.ts";
import { type Source, type StandardSchema, validate } from "./schema.ts";

/** Blank lines, which servers send to keep a connection open, are skipped but counted. */
export async function* readJsonLines<T>(
  lines: AsyncIterable<string>,
  schema: StandardSchema<T> | undefined,
  from: Source,
): AsyncGenerator<T> {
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
