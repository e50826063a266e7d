import { isUtf8 } from "node:buffer";

/** Options of `readForm`. */
export interface ReadFormOptions {
  /** The largest body to accept, in bytes. The default is 10 MiB. */
  maxBodySize?: number;
  /** The most fields to accept, files included. The default is 10,000. */
  maxFields?: number;
  /** The request's CGI variables. The default is `process.env`. */
  env?: Record<string, string | undefined>;
  /** The request's body. The default is `process.stdin`. */
  input?: AsyncIterable<Uint8Array>;
}

const REASONS = { 400: "Bad Request", 413: "Content Too Large", 415: "Unsupported Media Type" };

/** A request whose form cannot be accepted. `run` answers it with `status`, and shows the message to the client. */
export class FormError extends Error {
  override readonly name = "FormError";
  /** 400 if the form is malformed, 413 if it is over a limit, 415 if the body is not a form. */
  readonly status: 400 | 413 | 415;

  constructor(status: 400 | 413 | 415, message: string, options?: ErrorOptions) {
    super(message, options);
    this.status = status;
  }
}

export const statusLine = ({ status }: FormError): string => `${status} ${REASONS[status]}`;

/** Standard input can be read only once, so later calls share the first one's bytes. */
let standardInput: Promise<Buffer> | undefined;

/**
 * Reads the fields of a CGI request: those of the query string, then those of a urlencoded or multipart body.
 * An upload is a `File`. Rejects with a `FormError` if the request is at fault.
 */
export async function readForm(options: ReadFormOptions = {}): Promise<FormData> {
  const { env = process.env, input, maxBodySize = 10 * 1024 * 1024, maxFields = 10_000 } = options;
  for (const [name, limit] of Object.entries({ maxBodySize, maxFields })) {
    if (typeof limit !== "number" || !(limit >= 0)) throw new TypeError(`${name} must be a number from 0 up`);
  }
  const form = new FormData();
  let count = 0;
  const add = (fields: Iterable<[string, string | Blob]>): void => {
    for (const [name, value] of fields) {
      if (++count > maxFields) throw new FormError(413, `The form has more than ${maxFields} fields (maxFields)`);
      form.append(name, value);
    }
  };
  add(urlencodedFields(Buffer.from(env.QUERY_STRING ?? "")));

  const length = declaredLength(env);
  if (length === 0) return form;
  const contentType = env.CONTENT_TYPE || "application/x-www-form-urlencoded";
  const multipart = /^\s*multipart\/form-data\s*(;|$)/i.test(contentType);
  if (!multipart && !/^\s*application\/x-www-form-urlencoded\s*(;|$)/i.test(contentType)) {
    throw new FormError(415, `A form is application/x-www-form-urlencoded or multipart/form-data, not ${contentType}`);
  }
  if (length !== undefined && length > maxBodySize) throw tooLarge(maxBodySize);
  if (!input) standardInput ??= readBody(process.stdin, length, maxBodySize);
  const body = await (input ? readBody(input, length, maxBodySize) : (standardInput as Promise<Buffer>));
  add(multipart ? await multipartFields(body, contentType) : urlencodedFields(body));
  return form;
}

const tooLarge = (limit: number): FormError =>
  new FormError(413, `The form is larger than the limit of ${limit} bytes (maxBodySize)`);

/** A chunked request has no length: the server ends the input instead. */
function declaredLength(env: Record<string, string | undefined>): number | undefined {
  const length = env.CONTENT_LENGTH?.trim();
  if (!length) return env.HTTP_TRANSFER_ENCODING ? undefined : 0;
  if (!/^\d+$/.test(length)) throw new FormError(400, `Content-Length is not a number of bytes: ${length}`);
  return Number(length);
}

async function readBody(input: AsyncIterable<Uint8Array>, length: number | undefined, limit: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of input) {
    chunks.push(chunk);
    size += chunk.length;
    // A server need not end the input after the body.
    if (length !== undefined && size >= length) return Buffer.concat(chunks, length);
    if (size > limit) throw tooLarge(limit);
  }
  if (length !== undefined) throw new FormError(400, `The form ended after ${size} of ${length} bytes`);
  return Buffer.concat(chunks);
}

/** `URLSearchParams` would turn text in another charset into U+FFFD without a word. */
function* urlencodedFields(bytes: Buffer): Generator<[string, string]> {
  for (const [field] of bytes.toString("latin1").matchAll(/[^&]+/g)) {
    const equals = field.includes("=") ? field.indexOf("=") : field.length;
    yield [decode(field.slice(0, equals)), decode(field.slice(equals + 1))];
  }
}

function decode(text: string): string {
  const unescaped = text
    .replaceAll("+", " ")
    .replace(/%([\da-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  const bytes = Buffer.from(unescaped, "latin1");
  if (!isUtf8(bytes)) throw new FormError(400, "The form is not in UTF-8");
  return bytes.toString();
}

async function multipartFields(body: Buffer, contentType: string): Promise<FormData> {
  const boundary = /;\s*boundary=(?:"([^"]+)"|([^;\s]+))/i.exec(contentType);
  if (!boundary) throw new FormError(400, "The multipart form has no boundary in its Content-Type");
  // MIME allows text before the first part and after the last, which Node's parser refuses.
  const delimiter = `--${boundary[1] ?? boundary[2]}`;
  const last = body.lastIndexOf(`${delimiter}--`);
  const parts = last < 0 ? body : body.subarray(body.indexOf(delimiter), last + delimiter.length + 2);
  try {
    return await new Response(parts, { headers: { "Content-Type": contentType } }).formData();
  } catch (cause) {
    throw new FormError(400, "The multipart form is malformed or cut short", { cause });
  }
}
