// Streams from before Node 10, which have `pipe` and events but no async iterator. The `form-data` package makes one.
import type { Readable } from "node:stream";

/** A stream that can only be piped, such as a form of the `form-data` package. */
export interface ClassicStream {
  pipe(destination: NodeJS.WritableStream): unknown;
  on(event: string, listener: (...values: unknown[]) => void): unknown;
}

/** A form of the `form-data` package. The underscored fields are not its API, so we can do without them. */
export interface PackageForm extends ClassicStream {
  getBoundary(): string;
  getLength(callback: (error: unknown, length: number) => void): void;
  _released?: boolean;
  _streams?: ({ source?: Partial<Readable> } | null)[];
}

export function isClassicStream(data: object): data is ClassicStream {
  const { pipe, on } = data as Partial<ClassicStream>;
  return typeof pipe === "function" && typeof on === "function" && !(Symbol.asyncIterator in data);
}

export function isPackageForm(data: unknown): data is PackageForm {
  const form = data as Partial<PackageForm> | undefined;
  return typeof form?.getBoundary === "function" && typeof form.getLength === "function";
}

export function typeOfPackageForm(form: PackageForm): string {
  return `multipart/form-data; boundary=${form.getBoundary()}`;
}

const formLengths = new WeakMap<PackageForm, Promise<number | undefined>>();

/**
 * `undefined` where a part is a stream of unknown length, for which the package gives an error or NaN, or throws.
 * The first answer is kept, since the package miscounts once it has been piped.
 */
export function lengthOfPackageForm(form: PackageForm): Promise<number | undefined> {
  const length =
    formLengths.get(form) ??
    new Promise<number | undefined>((resolve) => {
      form.getLength((error, count) => resolve(!error && Number.isSafeInteger(count) ? count : undefined));
    }).catch(() => undefined);
  formLengths.set(form, length);
  return length;
}

/** The package waits for ever for a part that was closed or read elsewhere, and never closes a part itself. */
function watchParts(form: PackageForm, sink: Readable): void {
  for (const part of form._streams ?? []) {
    const source = part?.source;
    if (source?.once === undefined) continue;
    const onClose = (): void => {
      if (source.readableEnded === false) sink.destroy(new Error("a stream in the form was closed before its end"));
    };
    if (source.readableEnded) sink.destroy(new Error("a stream in the form has already been read"));
    else if (source.closed) onClose();
    source.once("close", onClose);
    sink.once("close", () => source.destroy?.());
  }
}

const adapters = new WeakMap<ClassicStream, Readable>();

/** A modern stream with the same content. Call it early: a classic stream keeps nothing for a listener that is late. */
export function adapt(stream: ClassicStream): Readable {
  const known = adapters.get(stream);
  if (known !== undefined) return known;
  // In object mode the chunks pass as they are, and whoever reads them checks their type.
  const sink = new (process.getBuiltinModule("node:stream").PassThrough)({ objectMode: true, highWaterMark: 2 });
  adapters.set(stream, sink);
  const fail = (error: unknown): void => void sink.destroy(error instanceof Error ? error : new Error(String(error)));
  sink.on("error", () => {});
  sink.on("close", () => sink.writableEnded || (stream as Partial<Readable>).destroy?.());
  stream.on("error", fail);
  stream.on("close", () => sink.writableEnded || fail("the stream was closed before its end"));
  const isForm = isPackageForm(stream);
  if (isForm ? stream._released : (stream as Partial<Readable>).readable === false) {
    fail("the stream has already been read or closed");
  } else {
    if (isForm) {
      void lengthOfPackageForm(stream);
      watchParts(stream, sink);
    }
    stream.pipe(sink);
  }
  return sink;
}
