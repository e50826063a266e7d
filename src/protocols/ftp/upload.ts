// An upload. FTP announces no length: the server takes the close of the data connection for the end of the file (RFC 959,
// section 3.4.1), and empties the old file at STOR. So how we begin and how we close decide what is stored.
import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { clearTimeout, setTimeout } from "../../core/timers.ts";
import { now, timeoutOf, Watchdog, within } from "../../core/watchdog.ts";
import { type BodyReader, uploadFailed } from "../../message/body-reader.ts";
import type { Progress } from "../../message/request-data.ts";
import { Upload } from "../../message/upload.ts";
import { connectionLost } from "../../net/line/connection.ts";
import type { Reply } from "../../net/line/replies.ts";
import type { Session } from "./session.ts";
import { closingReply, type DataConnection, isRefusing, reset, start, type Transfer } from "./transfer.ts";

export interface UploadPlan extends Transfer {
  /** The caller closes it. It is still at its start if the server refuses the command. */
  body: BodyReader;
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Called once the server has taken the command, from when on its file may change. */
  onBegin?(): void;
  /** Ends this transfer alone, and leaves the control connection open. */
  stop?: AbortSignal | undefined;
}

/** The head start, in milliseconds, that ABOR gets over the close of the data connection. */
const ABORT_DELAY = 100;
/** How long after close_notify we wait for the closing reply before we send a FIN too, in milliseconds. */
const FIN_DELAY = 5000;

/**
 * Node ends TLS with close_notify and a FIN together. A proxy answers a FIN by closing both its sockets, and if the
 * server's TLS tickets then lie unread, that close is a reset, which drops the tail of the file. TLS over this stream
 * sends close_notify alone.
 */
function withoutFin(socket: Socket): Socket {
  const stream = new Duplex({
    read: (): void => void socket.resume(),
    write: (chunk: Buffer, _, done): void => void socket.write(chunk, done),
    destroy(error, done): void {
      socket.destroy();
      done(error);
    },
  });
  socket.on("data", (chunk: Buffer) => stream.push(chunk) || socket.pause());
  socket.on("end", () => stream.push(null)).on("close", () => stream.destroy());
  if (socket.destroyed) stream.destroy();
  return stream.on("error", () => {}) as Socket;
}

/** A source may take as long as it likes, but for the call's signal and deadline. */
function fromSource<T>(session: Session, read: () => Promise<T>, stop?: AbortSignal): Promise<T> {
  const { url, options } = session.call;
  return within<T>(options, { url, step: "request", timeout: Number.POSITIVE_INFINITY }, (resolve, reject) => {
    stop?.throwIfAborted();
    stop?.addEventListener("abort", () => reject(stop.reason));
    return void read().then(resolve, reject);
  });
}

/** Skips the `count` bytes that the server has already, and gives whether any are left to send. */
export function skipStored(session: Session, body: BodyReader, count: number): Promise<boolean> {
  return fromSource(session, async () => {
    const skipped = await body.skipTo(count);
    if (skipped === count) return (await body.peek()) !== undefined;
    throw uploadFailed(`Cannot resume at byte ${count}, since the source has only ${skipped}`, session.call.url);
  });
}

/** Waits for the source's first chunk, so that a source that fails at once leaves the server's file alone. */
async function awaitFirstChunk(session: Session, { body, length, stop }: UploadPlan): Promise<void> {
  const first = await fromSource(session, () => body.peek(), stop);
  if (length === undefined) return;
  // Where it is plain already that the source does not fit its Content-Length, that too is said before STOR.
  const size = first === undefined ? 0 : body.length;
  if ((size ?? first?.length ?? 0) > length) throw body.tooLong(length);
  if (size !== undefined && size < length) throw body.tooShort(size, length);
}

/** Resolves with whether the server took every byte. */
function send(session: Session, { data: socket, plain }: DataConnection, plan: UploadPlan): Promise<boolean> {
  const { url, options } = session.call;
  const { body, length = body.length, onProgress } = plan;
  let stop = (): void => {};
  return new Promise<boolean>((resolve, reject) => {
    const watchdog = new Watchdog({ url, interrupt: reject }, options);
    const source = new Upload({ url, data: body }, length ?? "raw", socket, {
      onUploadWait(onPeer: boolean): void {
        session.control.activeAt = now();
        watchdog.wait("request", onPeer ? undefined : Number.POSITIVE_INFINITY);
      },
      onUploadEnd: resolve,
      onUploadError: reject,
    });
    // A server whose disk is full may say so and just stop reading.
    const unwatch = session.control.watch(() => isRefusing(session) && resolve(false));
    const unwatchUpload = session.control.watchUpload(plain, () => watchdog.touch());
    stop = (): void => {
      unwatch();
      unwatchUpload();
      watchdog.stop();
      source.stop();
    };
    plan.stop?.throwIfAborted();
    plan.stop?.addEventListener("abort", () => reject(plan.stop?.reason));
    if (socket.destroyed) return resolve(false);
    // Unread bytes, such as TLS tickets, would turn our close into a reset.
    socket.on("close", () => resolve(false)).resume();
    source.start(onProgress);
  }).finally(() => stop());
}

export async function upload(session: Session, plan: UploadPlan): Promise<Reply> {
  const { control, commands, site } = session;
  const { url, options } = session.call;
  await awaitFirstChunk(session, plan);
  const started = await start(session, plan, site.tunnel === undefined ? {} : { underTls: withoutFin });
  if ("closing" in started) {
    started.close();
    throw control.refusal(started.closing);
  }
  plan.onBegin?.();
  const { data, plain } = started.connection;
  let finTimer: NodeJS.Timeout | undefined;
  try {
    const whole = await send(session, started.connection, plan).catch(async (error: unknown) => {
      // An orderly close would say that the file is complete. A proxy turns our reset into one, so ABOR goes first.
      commands.abortTransfer();
      await control.replyWithin(ABORT_DELAY);
      await reset(started.connection);
      throw error;
    });
    const isEarly = control.nextStatus !== undefined;
    if (whole) data.end();
    else await reset(started.connection);
    if (site.tunnel !== undefined && session.securesData) {
      finTimer = setTimeout(() => plain.end(), Math.min(FIN_DELAY, timeoutOf(options) / 2));
    }
    // The system may still hold megabytes that the server has yet to read.
    const reply = await closingReply(session, isEarly).finally(control.watchUpload(plain));
    if (!whole) throw connectionLost(data.errored ?? undefined, url, "request");
    return reply;
  } finally {
    clearTimeout(finTimer);
    data.destroy();
  }
}
