import { BadValue, type FlagTable, list, pieces } from "./table.ts";

const data = { arg: "<data>", into: "data", parse: pieces } as const;
const field = { arg: "<name=value>", into: "form", parse: pieces } as const;

function mode(text: string): number {
  if (/^0*[0-7]{1,3}$/.test(text)) return Number.parseInt(text, 8);
  throw new BadValue("an octal mode, such as 0600");
}

export const BODY = {
  data: { ...data, short: "d", help: "POST a form; @file is read without its line ends" },
  "data-ascii": { ...data, help: "The same as --data" },
  "data-raw": { ...data, help: "The same, with no meaning for @" },
  "data-binary": { ...data, help: "The same, with @file sent byte for byte" },
  "data-urlencode": { ...data, help: "Encode text, name=text, @file or name@file" },
  json: { ...data, help: "POST JSON, or @file, and accept JSON" },
  form: { ...field, short: "F", help: "A multipart field; name=@file attaches a file" },
  "form-string": { ...field, help: "A multipart field, taken as it is" },
  "form-escape": { help: "Escape names in -F with backslashes, not percent signs" },
  get: { short: "G", help: "Put the data in the query" },
  "create-file-mode": { arg: "<mode>", parse: mode, help: "The mode of a new file at a file: URL, such as 0600" },
  "upload-file": { short: "T", arg: "<file>", parse: list, help: "PUT a file, or - for standard input" },
} as const satisfies FlagTable;
