// Queries and forms as bytes.
import type { Bytes } from "./bytes.ts";
import type { RequestData } from "./request-data.ts";

type FieldValue = string | number | boolean | bigint | null | undefined;

/** Fields of a query or a form. A list repeats its name, and `null` or `undefined` leaves it out. */
export type Fields =
  string | Readonly<Record<string, FieldValue | readonly FieldValue[]>> | Iterable<readonly [string, FieldValue]>;

export interface EncodedBody {
  data: RequestData;
  type: string;
  /** Given where `data` does not show it. */
  length?: number;
}

export const FORM_TYPE = "application/x-www-form-urlencoded";

export function encodeFields(fields: Fields): string {
  if (typeof fields === "string") return fields.replace(/^\?/, "");
  const encoded = new URLSearchParams();
  for (const [name, values] of Symbol.iterator in fields ? fields : Object.entries(fields)) {
    for (const value of Array.isArray(values) ? values : [values]) {
      if (value === undefined || value === null) continue;
      if (typeof value === "object") {
        throw new TypeError(`The field "${name}" is an object. Turn it into text, or send files in a FormData.`);
      }
      encoded.append(name, String(value));
    }
  }
  return encoded.toString();
}

/** As browsers do, so that no name can end its quotes or its line. */
function quoted(name: string): string {
  return `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
}

/** Files are read only as they are sent, and afresh for each try. */
function encodeMultipart(form: FormData): EncodedBody {
  const boundary = `urlopen-${process.getBuiltinModule("node:crypto").randomUUID()}`;
  const parts: (Buffer | Blob)[] = [];
  for (const [name, value] of form) {
    const start = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}`;
    if (typeof value === "string") {
      parts.push(Buffer.from(`${start}\r\n\r\n${value}\r\n`));
    } else {
      const type = value.type.replace(/[\r\n]/g, "") || "application/octet-stream";
      const head = `${start}; filename=${quoted(value.name)}\r\nContent-Type: ${type}\r\n\r\n`;
      parts.push(Buffer.from(head), value, Buffer.from("\r\n"));
    }
  }
  parts.push(Buffer.from(`--${boundary}--\r\n`));

  async function* data(): AsyncGenerator<Bytes> {
    for (const part of parts) yield* Buffer.isBuffer(part) ? [part] : part.stream();
  }
  const length = parts.reduce((sum, part) => sum + (Buffer.isBuffer(part) ? part.length : part.size), 0);
  return { data, length, type: `multipart/form-data; boundary=${boundary}` };
}

export function encodeForm(form: Fields | FormData): EncodedBody {
  // Told by its tag, since touching the global `FormData` loads all of Node's `fetch`.
  if (Object.prototype.toString.call(form) === "[object FormData]") return encodeMultipart(form as FormData);
  return { data: encodeFields(form as Fields), type: FORM_TYPE };
}

export function encodeJson(value: unknown): EncodedBody {
  const data: string | undefined = JSON.stringify(value);
  if (data === undefined) throw new TypeError(`"json" cannot hold a ${typeof value}`);
  return { data, type: "application/json" };
}
