// Reads a socket that carries one body and then closes, straight into the queue of that body.
import type { OnReadOpts, Socket } from "node:net";
import { type WaitOptions, Watchdog } from "../../core/watchdog.ts";
import { type BodyProducer, BodyQueue } from "../../message/body-queue.ts";
import { passOn, ReadBuffers } from "../read-buffers.ts";

/** How the bytes stopped: the peer closed (`cause` is set if by an error), or we gave up. */
export type InflowEnd = { byPeer: true; cause: unknown } | { byPeer: false };

/** Whether the body is whole is for the owner to say: after `ended`, it closes the socket, and ends or fails the queue. */
export class Inflow implements BodyProducer {
  readonly queue: BodyQueue = new BodyQueue(this);
  readonly url: string;
  readonly ended: Promise<InflowEnd>;
  /** For `dial`. Where it is not taken up, the bytes come as events. */
  readonly onread: OnReadOpts;
  received = 0;
  isPaused = false;
  readonly #options: WaitOptions;
  #resolve: (end: InflowEnd) => void = () => {};
  #socket: Socket | undefined;
  #watchdog: Watchdog | undefined;
  readonly #maxSize: number;
  #hasEnded = false;

  /** After `maxSize` bytes it ends as if the peer had closed. */
  constructor(options: WaitOptions, url: string, maxSize: number = Number.POSITIVE_INFINITY) {
    this.#maxSize = maxSize;
    this.url = url;
    this.#options = options;
    this.ended = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    const buffers = new ReadBuffers();
    this.onread = {
      buffer: (): Buffer => buffers.next,
      callback: (length: number, bytes: Uint8Array): boolean => {
        this.#receive(bytes as Buffer, length);
        buffers.advance(length, true);
        return true;
      },
    };
  }

  /** Call it before the event loop next polls the socket. */
  attach(socket: Socket): void {
    const lose = (cause?: unknown): void => this.#finish({ byPeer: true, cause });
    if (this.#hasEnded) return void socket.destroy();
    this.#socket = socket;
    this.#watchdog = new Watchdog(this, this.#options);
    this.#watchdog.rest("body");
    if (socket.destroyed) lose(socket.errored ?? new Error("The socket was closed"));
    socket.on("data", (chunk: Buffer) => this.#receive(chunk, chunk.length));
    socket.on("end", lose).on("error", lose);
    socket.on("close", () => lose(new Error("The socket was closed")));
    socket.unref().resume();
  }

  pull(): void {
    this.#watchdog?.wait("body");
    if (!this.isPaused) return;
    this.isPaused = false;
    this.#socket?.resume();
  }

  /** Ends as if the peer had closed, where we know by other means that no more is to come. */
  stopReading(): void {
    this.#finish({ byPeer: true, cause: undefined });
  }

  cancel(): void {
    this.#finish({ byPeer: false });
  }

  interrupt(error: unknown): void {
    this.queue.interrupt(error);
  }

  #receive(buffer: Buffer, length: number): void {
    const { queue } = this;
    if (this.#hasEnded) return;
    const room = this.#maxSize - this.received;
    const count = Math.min(length, room);
    this.received += count;
    passOn(queue, buffer, 0, count);
    if (count === room) return this.stopReading();
    if (queue.starved) this.#watchdog?.touch();
    else this.#watchdog?.rest();
    if (!queue.full) return;
    this.isPaused = true;
    this.#socket?.pause();
  }

  #finish(end: InflowEnd): void {
    this.#hasEnded = true;
    this.#watchdog?.stop();
    this.#resolve(end);
  }
}
