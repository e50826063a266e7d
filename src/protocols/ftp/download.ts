// A download or a listing. It is whole only if its bytes ended well and the server then said so.
import { IncompleteRead } from "../../core/errors.ts";
import { clearInterval, setImmediate, setInterval } from "../../core/timers.ts";
import type { BodyQueue } from "../../message/body-queue.ts";
import { Inflow } from "../../net/line/inflow.ts";
import type { Reply } from "../../net/line/replies.ts";
import { verbOf } from "./commands.ts";
import { parseSize } from "./parse.ts";
import type { Session } from "./session.ts";
import { closingReply, isRefusing, reset, start, type Transfer } from "./transfer.ts";

export interface DownloadPlan extends Transfer {
  /** The file goes on after `length` bytes. FTP has no end of a range, so the transfer is cancelled there. */
  endsEarly?: boolean | undefined;
}

export interface Download {
  queue: BodyQueue;
  /** Resolves, before the queue ends, once the session is free: with the closing reply, if there was a good one. */
  done: Promise<Reply | undefined>;
}

/** How long a data connection may stay open and silent after the closing reply, in milliseconds. */
const CLOSE_DELAY = 500;

/**
 * Some servers leave the data connection open after their closing reply. We stop reading where the outcome is known: a
 * refusal, or exactly the promised bytes. A 226 alone shows nothing, since it may overtake the data.
 */
function watchForOpenEnd(session: Session, inflow: Inflow, length: number | undefined): () => void {
  let timer: NodeJS.Timeout | undefined;
  let seen = 0;
  const check = (): void => {
    if (inflow.received === seen && (isRefusing(session) || (seen === length && !inflow.isPaused)))
      inflow.stopReading();
    seen = inflow.received;
  };
  const unwatch = session.control.watch(() => {
    if (timer !== undefined || (session.control.nextStatus ?? 0) < 200) return;
    seen = inflow.received;
    timer = setInterval(() => setImmediate(check), CLOSE_DELAY).unref();
  });
  return () => {
    unwatch();
    clearInterval(timer);
  };
}

/** Many servers name a file's size in their 150. It says nothing sure of a text transfer, or of one from an offset. */
function sizeInOpening({ text }: Reply, { command, type, offset }: Transfer): number | undefined {
  if (type !== "I" || offset || verbOf(command) !== "RETR") return undefined;
  const size = /\((\d{1,15}) bytes\)\.?$/.exec(text)?.[1];
  // A file's name may end in such words too.
  return command.includes(`(${size} bytes)`) ? undefined : parseSize(size);
}

export async function download(session: Session, plan: DownloadPlan): Promise<Download> {
  const { url, options } = session.call;
  const { length, endsEarly } = plan;
  const inflow = new Inflow(options, url, endsEarly ? length : undefined);
  const { queue } = inflow;
  const user = { onread: inflow.onread, attach: inflow.attach.bind(inflow) };
  const started = await start(session, plan, user).catch((error: unknown) => {
    inflow.cancel();
    throw error;
  });
  queue.expected = length;
  const closing = "closing" in started ? started.closing : undefined;
  // With nothing to send, some servers skip the 150 and never touch the data connection.
  if (closing !== undefined && inflow.received === 0) inflow.stopReading();

  const finish = async (): Promise<Reply | undefined> => {
    const unwatch = watchForOpenEnd(session, inflow, length);
    const end = await inflow.ended;
    unwatch();
    const connection = "connection" in started ? started.connection : undefined;
    if (!end.byPeer || (endsEarly && inflow.received === length)) {
      if (connection === undefined) return undefined;
      session.commands.abortTransfer();
      // ftp-srv reads no command during a transfer, and notices no gentler close.
      await reset(connection);
      return undefined;
    }
    // A server may wait for our side to close before it replies.
    connection?.data.destroySoon();
    const reply = closing ?? (await closingReply(session));
    // A file may have grown since its size was asked for. Some servers end even a whole transfer with a reset.
    const promised = length ?? ("opening" in started ? sizeInOpening(started.opening, plan) : undefined);
    const isWhole = inflow.received >= (promised ?? 0) && (length !== undefined || end.cause === undefined);
    if (!isWhole) throw new IncompleteRead(inflow.received, promised, { url, cause: end.cause });
    return reply;
  };
  const done = new Promise<Reply | undefined>((resolve) => {
    const conclude = (reply: Reply | undefined, settle: () => void): void => {
      if ("connection" in started) started.connection.data.destroy();
      else started.close();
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
