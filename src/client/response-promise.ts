// The promise of a call, with the readers of its response.
//
// It is a native promise with six properties of its own, which all promises share. A subclass or another prototype
// would take `await` off V8's fast path, and a closure for each reader would cost as much.
import { addCallSite } from "../core/call-site.ts";
import { deferredIterator } from "../message/readers/deferred.ts";
import type { StandardSchema } from "../message/readers/schema.ts";
import { URLResponse } from "../message/response.ts";

/**
 * The promise of a response, which can also read the body as {@link URLResponse} does.
 *
 * @example
 * const user = await urlopen("https://api.example.com/users/7").json();
 */
export interface ResponsePromise
  extends Promise<URLResponse>,
    Pick<URLResponse, "json" | "text" | "bytes" | "lines" | "jsonLines" | "events"> {}

type Opening = Promise<URLResponse>;

function ignore(): void {}

function read<T>(opening: Opening, reader: (response: URLResponse) => T | Promise<T>): Promise<T> {
  const result: Promise<T> = opening.then(reader, (error: unknown) => {
    addCallSite(error);
    // The caller may hear of this failure from `opening` or another reader, and never come to await this one.
    result.catch(ignore);
    throw error;
  });
  return result;
}

function iterate<T>(opening: Opening, reader: (response: URLResponse) => AsyncIterator<T>): AsyncIterableIterator<T> {
  // A failure waits for the loop, which may begin much later.
  opening.catch(ignore);
  const close = (): void => void opening.then((response) => response.close(), ignore);
  return deferredIterator(() => opening.then(reader), { close, isDirect: true });
}

const usualJson = URLResponse.prototype.json;

/** A small body is here already, and a promise for it would add two turns of the microtask queue. */
function jsonOf(response: URLResponse): unknown {
  return response.json === usualJson ? response.parseJson() : response.json();
}

function json(this: Opening, schema?: StandardSchema): Promise<unknown> {
  return read(this, schema === undefined ? jsonOf : (response) => response.json(schema));
}

function text(this: Opening): Promise<string> {
  return read(this, (response) => response.text());
}

function bytes(this: Opening): Promise<Buffer> {
  return read(this, (response) => response.bytes());
}

function lines(this: Opening): AsyncIterableIterator<string> {
  return iterate(this, (response) => response.lines());
}

function jsonLines(this: Opening, schema?: StandardSchema): AsyncIterableIterator<unknown> {
  return iterate(this, (response) => response.jsonLines(schema));
}

function events(this: Opening): ReturnType<URLResponse["events"]> {
  return iterate(this, (response) => response.events());
}

export function withReaders(opening: Opening): ResponsePromise {
  const promise = Promise.resolve(opening) as ResponsePromise;
  promise.json = json as ResponsePromise["json"];
  promise.text = text;
  promise.bytes = bytes;
  promise.lines = lines;
  promise.jsonLines = jsonLines as ResponsePromise["jsonLines"];
  promise.events = events;
  return promise;
}
