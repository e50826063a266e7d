// One transfer. It is whole only if its bytes ended well and the server then said so.
import type { Socket } from "node:net";
import { IncompleteRead, URLError } from "../../core/errors.ts";
import { now, Watchdog } from "../../core/watchdog.ts";
import type { BodyQueue } from "../../message/body-queue.ts";
import { lengthOfData, type Progress, type RequestData } from "../../message/request-data.ts";
import { Upload } from "../../message/upload.ts";
import { connectionLost } from "../../net/line/connection.ts";
import { Inflow } from "../../net/line/inflow.ts";
import { type Reply, refusal } from "../../net/line/replies.ts";
import { activeDataPort, type DataPort, passiveDataPort } from "./data-port.ts";
import { isPositive, type Session } from "./session.ts";

export interface Transfer {
  command: string;
  type: "A" | "I";
  offset?: number | undefined;
  /** The bytes that should cross, where that is known. */
  length?: number | undefined;
}

export interface Download {
  queue: BodyQueue;
  /** Resolves, before the queue ends, once the session is free: with the closing reply if all went well. */
  done: Promise<Reply | undefined>;
}

/** The server refused REST, and nothing was transferred. */
export const refusedOffsets: WeakSet<object> = new WeakSet();

/** The server refused a command that names a path, and no byte was read or sent. */
export const refusedPaths: WeakSet<object> = new WeakSet();

async function restartAt(session: Session, offset: number): Promise<void> {
  if (offset === 0 && !session.restarted) return;
  const reply = await session.ask(`REST ${offset}`);
  session.restarted = offset > 0;
  if (reply.status === 350 || offset === 0) return;
  const error = session.control.refusal(reply);
  refusedOffsets.add(error);
  throw error;
}

async function closingReply(session: Session): Promise<Reply> {
  const reply = await session.finalReply();
  if (!isPositive(reply)) throw refusal(reply, "the rest of the transfer", session.call.url);
  return reply;
}

/** Gives the data connection, and under it the plain one, once the server has begun the transfer. */
async function start(session: Session, transfer: Transfer, inflow?: Inflow): Promise<{ data: Socket; plain: Socket }> {
  const { secure, active } = session.site;
  await session.protectData();
  await session.setType(transfer.type);
  const onread = secure ? undefined : inflow?.onread;
  const port: DataPort = active ? await activeDataPort(session) : await passiveDataPort(session, onread);
  const early = secure ? undefined : port.socket;
  if (early !== undefined) inflow?.attach(early);
  let begun = false;
  try {
    await restartAt(session, transfer.offset ?? 0);
    const reply = await session.begin(transfer.command);
    if (reply.status >= 200) {
      const error = session.control.refusal(reply);
      refusedPaths.add(error);
      throw error;
    }
    begun = true;
    session.restarted = false;
    const plain = await port.connection();
    // Only now: some servers drop a connection whose handshake comes before the command.
    const data = secure ? (await session.secure(plain)).unref() : plain;
    if (early === undefined) inflow?.attach(data);
    return { data, plain };
  } catch (error) {
    inflow?.cancel();
    port.close();
    if (!begun) throw error;
    // A server that hangs up says why on the control connection.
    if (error instanceof URLError && error.code === "CONNECTION_CLOSED") await closingReply(session);
    else session.abortTransfer();
    throw error;
  }
}

export async function download(session: Session, transfer: Transfer): Promise<Download> {
  const { url, options } = session.call;
  const { length } = transfer;
  const inflow = new Inflow(options, url);
  const { queue } = inflow;
  const { data } = await start(session, transfer, inflow);
  queue.expected = length;

  const finish = async (): Promise<Reply | undefined> => {
    const end = await inflow.ended;
    if (!end.byPeer) return void session.abortTransfer();
    const reply = await closingReply(session);
    // A file may have grown since its size was asked for. Some servers end even a whole transfer with a reset.
    const isWhole = length === undefined ? end.cause === undefined : inflow.received >= length;
    if (!isWhole) throw new IncompleteRead(inflow.received, length, { url, cause: end.cause });
    return reply;
  };
  const done = new Promise<Reply | undefined>((resolve) => {
    const conclude = (reply: Reply | undefined, settle: () => void): void => {
      data.destroy();
      resolve(reply);
      queueMicrotask(settle);
    };
    finish().then(
      (reply) => conclude(reply, () => queue.end()),
      (error: unknown) => conclude(undefined, () => queue.fail(error)),
    );
  });
  return { queue, done };
}

/** Resolves with whether the server took every byte. */
function send(session: Session, socket: Socket, body: Body): Promise<boolean> {
  const { url, options } = session.call;
  const { data, length = lengthOfData(data), onProgress } = body;
  let stop = (): void => {};
  return new Promise<boolean>((resolve, reject) => {
    const watchdog = new Watchdog({ url, interrupt: reject }, options);
    const source = new Upload({ url, data }, length ?? "raw", socket, {
      onUploadWait(onPeer: boolean): void {
        session.control.activeAt = now();
        watchdog.wait("request", onPeer ? undefined : Number.POSITIVE_INFINITY);
      },
      onUploadEnd: resolve,
      onUploadError: reject,
    });
    stop = (): void => {
      watchdog.stop();
      source.stop();
    };
    body.stop?.throwIfAborted();
    body.stop?.addEventListener("abort", () => reject(body.stop?.reason));
    if (socket.destroyed) return resolve(false);
    // Unread bytes, such as TLS tickets, would turn our close into a reset.
    socket.on("close", () => resolve(false)).resume();
    source.start(onProgress);
  }).finally(() => stop());
}

export interface Body {
  data: RequestData;
  length?: number | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Ends this transfer alone, and leaves the control connection open. */
  stop?: AbortSignal | undefined;
}

export async function upload(session: Session, transfer: Transfer & Body): Promise<Reply> {
  const { data, plain } = await start(session, transfer);
  try {
    const whole = await send(session, data, transfer).catch((error: unknown) => {
      // An orderly close would tell the server that the file is complete.
      if (!plain.destroyed && !session.site.tunnel) plain.resetAndDestroy();
      session.abortTransfer();
      throw error;
    });
    data.end();
    const reply = await closingReply(session);
    if (!whole) throw connectionLost(data.errored ?? undefined, session.call.url, "request");
    return reply;
  } finally {
    data.destroy();
  }
}
