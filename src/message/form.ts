// Queries and forms as bytes.
import type { InterfaceTyped } from "./headers.ts";
import type { RequestData } from "./request-data.ts";
import { type ClassicStream, isPackageForm, typeOfPackageForm } from "./sources/classic-stream.ts";
import { joinParts, type Part, sizeOfPart } from "./sources/parts.ts";

type FieldValue = string | number | boolean | bigint | Date | null | undefined;

/** Fields of a query or a form. A list repeats its name, a `Date` goes as ISO 8601, and `null` or `undefined` leaves it out. */
export type Fields =
  | string
  | Readonly<Record<string, FieldValue | readonly FieldValue[]>>
  | Iterable<readonly [string, FieldValue]>
  | InterfaceTyped;

export interface EncodedBody {
  data: RequestData;
  type: string;
  /** Given where `data` does not show it. */
  length?: number;
}

export const FORM_TYPE = "application/x-www-form-urlencoded";

export function fieldEntries(
  fields: Exclude<Fields, string>,
): Iterable<readonly [string, FieldValue | readonly FieldValue[]]> {
  return Symbol.iterator in fields ? (fields as Iterable<[string, FieldValue]>) : Object.entries(fields);
}

function textOfField(name: string, value: NonNullable<FieldValue>): string {
  if (typeof value !== "object") return String(value);
  if (Object.prototype.toString.call(value) !== "[object Date]") {
    throw new TypeError(`The field "${name}" is an object. Turn it into text, or send files in a FormData.`);
  }
  if (Number.isNaN(value.getTime())) throw new TypeError(`The field "${name}" is an invalid Date`);
  return value.toISOString();
}

export function encodeFields(fields: Fields): string {
  if (typeof fields === "string") return fields.replace(/^\?/, "");
  const encoded = new URLSearchParams();
  for (const [name, values] of fieldEntries(fields)) {
    for (const value of Array.isArray(values) ? values : [values]) {
      if (value !== undefined && value !== null) encoded.append(name, textOfField(name, value));
    }
  }
  return encoded.toString();
}

/** Quotes the name of a field or a file as browsers do, so that it can end neither its quotes nor its line. */
export function quoteName(name: string): string {
  return `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
}

/** The HTML Standard's multipart encoding ends each line of a field's name and text in CRLF. Files stay as they are. */
function withCrlf(text: string): string {
  return text.replace(/\r\n?|\n/g, "\r\n");
}

/** RFC 7578. Files are read only as they are sent, and afresh for each try. */
function encodeMultipart(form: FormData): EncodedBody {
  // No content can be expected to hold a random boundary, so none is searched for it.
  const boundary = `urlopen-${process.getBuiltinModule("node:crypto").randomUUID()}`;
  const parts: Part[] = [];
  for (const [name, value] of form) {
    const start = `--${boundary}\r\nContent-Disposition: form-data; name=${quoteName(withCrlf(name))}`;
    if (typeof value === "string") {
      parts.push(Buffer.from(`${start}\r\n\r\n${withCrlf(value)}\r\n`));
    } else {
      const type = value.type.replace(/[\r\n]/g, "") || "application/octet-stream";
      const head = `${start}; filename=${quoteName(value.name ?? "blob")}\r\nContent-Type: ${type}\r\n\r\n`;
      parts.push(Buffer.from(head), value, Buffer.from("\r\n"));
    }
  }
  parts.push(Buffer.from(`--${boundary}--\r\n`));
  const data = joinParts(parts);
  return { data, length: sizeOfPart(data), type: `multipart/form-data; boundary=${boundary}` };
}

/**
 * Told by its tag, since touching the global `FormData` loads all of Node's `fetch`. The `form-data` package has the
 * same tag.
 */
export function isFormData(value: unknown): value is FormData {
  return (
    typeof value === "object" && Object.prototype.toString.call(value) === "[object FormData]" && !isPackageForm(value)
  );
}

export function encodeForm(form: Fields | FormData | ClassicStream): EncodedBody {
  if (isPackageForm(form)) return { data: form, type: typeOfPackageForm(form) };
  if (isFormData(form)) return encodeMultipart(form);
  return { data: encodeFields(form as Fields), type: FORM_TYPE };
}

/** The `Content-Type` for a form of the type `own`, where the caller gave `given`, which cannot know the boundary. */
export function withBoundary(given: string, own: string): string {
  return given.replace(/;\s*(boundary=[^;]*|$)/gi, "") + own.slice(own.indexOf(";"));
}

export function encodeJson(value: unknown): EncodedBody {
  const data: string | undefined = JSON.stringify(value);
  if (data === undefined) throw new TypeError(`"json" cannot hold a ${typeof value}`);
  return { data, type: "application/json" };
}
