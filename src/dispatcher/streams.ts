// The dispatcher's `stream`, `pipeline` and `upgrade`, for libraries that call them on undici's global dispatcher.
import { Duplex, PassThrough, type Readable, type Writable } from "node:stream";
import { finished, pipeline as pipe } from "node:stream/promises";
import { URLError } from "../core/errors.ts";
import { branded } from "../core/node-codes.ts";
import { type Dispatching, headersFor, onAbort, type RequestArguments, type ResponseData, request } from "./request.ts";

export type StreamFactory = (head: Omit<ResponseData, "body" | "trailers">) => Writable;
export type StreamData = Pick<ResponseData, "opaque" | "trailers">;
export type PipelineHandler = (response: ResponseData) => Readable;
export type UpgradeArguments = Omit<RequestArguments, "method"> & { method?: string; protocol?: string };
export type UpgradeData = Pick<ResponseData, "headers" | "opaque" | "context"> & { socket: Duplex };

function checkFunction(value: unknown, name: string): void {
  if (typeof value !== "function")
    throw branded(new URLError(`"${name}" must be a function`, { code: "UND_ERR_INVALID_ARG" }));
}

/** Writes the body to the stream that `factory` gives. */
export async function stream(
  dispatcher: Dispatching,
  options: RequestArguments,
  factory: StreamFactory,
): Promise<StreamData> {
  checkFunction(factory, "factory");
  const { body, trailers, ...head } = await request(dispatcher, options);
  try {
    await pipe(body, factory(head));
  } finally {
    body.destroy();
  }
  return { opaque: head.opaque, trailers };
}

/** What is written to the result is the request's body. It gives what `handler` makes of the response. */
export function pipeline(
  dispatcher: Dispatching,
  options: RequestArguments & { objectMode?: boolean },
  handler: PipelineHandler,
): Duplex {
  checkFunction(handler, "handler");
  const upload = new PassThrough();
  const cancel = new AbortController();
  let output: Readable | undefined;
  const duplex = new Duplex({
    readableObjectMode: options.objectMode ?? false,
    // A server may answer without reading all of the body. The rest is then dropped.
    write(chunk: Buffer, _encoding, done): void {
      if (upload.destroyed || upload.write(chunk)) return done();
      const proceed = (): void => {
        upload.off("drain", proceed).off("close", proceed);
        done();
      };
      upload.on("drain", proceed).on("close", proceed);
    },
    final(done): void {
      upload.end();
      done();
    },
    read: () => void output?.resume(),
    destroy(error, done): void {
      stopListening();
      cancel.abort(error ?? undefined);
      upload.destroy();
      output?.destroy();
      done(error);
    },
  });
  // The call reports why its upload failed.
  upload.on("error", () => {});
  const fail = (error: unknown): void => void duplex.destroy(error as Error);
  const stopListening = onAbort(options.signal, (reason) => cancel.abort(reason));
  request(dispatcher, { ...options, body: upload, signal: cancel.signal })
    .then((response) => {
      response.body.on("error", fail);
      output = handler(response);
      output.on("end", () => duplex.push(null));
      output.on("data", (chunk) => duplex.push(chunk) || output?.pause());
      return finished(output, { writable: false });
    })
    .catch(fail);
  return duplex;
}

/** Asks for another protocol, and gives the socket. */
export function upgrade(dispatcher: Dispatching, options: UpgradeArguments): Promise<UpgradeData> {
  let stopListening: (() => void) | undefined;
  let context: unknown;
  return new Promise<UpgradeData>((resolve, reject) => {
    const asked = { ...options, method: options.method ?? "GET", upgrade: options.protocol ?? "Websocket" };
    dispatcher.dispatch(asked, {
      onRequestStart(controller, given): void {
        context = given;
        stopListening?.();
        stopListening = onAbort(options.signal, (reason) => controller.abort(reason));
      },
      onRequestUpgrade(controller, _status, headers, socket): void {
        resolve({ headers: headersFor(asked, controller, headers), socket, opaque: options.opaque ?? null, context });
      },
      onResponseStart(controller, status): void {
        controller.abort(
          branded(new URLError(`The server answered the upgrade with ${status}`, { code: "UND_ERR_SOCKET" })),
        );
      },
      onResponseError: (_, error) => reject(error),
    });
  }).finally(() => stopListening?.());
}
