// Starts one transfer: the settings, the data connection, the command, and TLS. download.ts and upload.ts do the rest.
import { once } from "node:events";
import type { OnReadOpts, Socket } from "node:net";
import { URLError } from "../../core/errors.ts";
import { nextTurn } from "../../core/timers.ts";
import { connectTimeoutOf, timeoutOf, within } from "../../core/watchdog.ts";
import type { ConnectOptions } from "../../net/endpoint.ts";
import { connectionLost } from "../../net/line/connection.ts";
import { type Reply, refusal } from "../../net/line/replies.ts";
import { isPositive } from "./commands.ts";
import { activeDataPort, passiveDataPort } from "./data-port.ts";
import { refusalOfPath } from "./paths.ts";
import type { Session } from "./session.ts";

export interface Transfer {
  command: string;
  type: "A" | "I";
  offset?: number | undefined;
  /** The bytes that should cross, where that is known. */
  length?: number | undefined;
}

/** How the caller wants its data connection. */
export interface DataUser {
  /** For `dial`, where there is no TLS. */
  onread?: OnReadOpts;
  /** Gets the connection as soon as it can carry data, which may be before the server has taken the command. */
  attach?(data: Socket): void;
  /** Gives the stream for TLS to run over, in place of the socket. */
  underTls?(plain: Socket): Socket;
}

export interface DataConnection {
  data: Socket;
  /** The socket under `data`, which is `data` itself where there is no TLS. */
  plain: Socket;
}

/** The transfer is under way, or else the server has said at once, with no 150, that it is over. */
export type Started = { connection: DataConnection; opening: Reply } | { closing: Reply; close(): void };

/**
 * Milliseconds from the command to the TLS handshake, unless the 150 comes sooner. Some servers send it only after the
 * handshake, while pyftpdlib drops a handshake that overtakes the command.
 */
const HANDSHAKE_DELAY = 100;

/** Errors that mean: the server refused REST, and nothing was transferred. */
export const refusedOffsets: WeakSet<object> = new WeakSet();

/** RFC 3659, section 5. REST must be the last command before the transfer's own. */
async function restartAt(session: Session, offset: number): Promise<void> {
  if (offset === 0 && !session.restarted) return;
  const reply = await session.ask(`REST ${offset}`);
  session.restarted = offset > 0;
  if (reply.status === 350 || offset === 0) return;
  const error = session.control.refusal(reply);
  refusedOffsets.add(error);
  throw error;
}

/** The reply that says that all went well. `isEarly` if it came before the server could know that. */
export async function closingReply(session: Session, isEarly = false): Promise<Reply> {
  const reply = await session.commands.closingReply(isEarly);
  // vsftpd lists a folder that it cannot read as empty, and admits it only in the text.
  if (isPositive(reply) && !/but failed to open directory/.test(reply.text)) return reply;
  throw refusal(reply, "the rest of the transfer", session.call.url);
}

/** Whether the next reply, which is not yet read, is a 4xx or a 5xx. */
export function isRefusing({ control }: Session): boolean {
  return (control.nextStatus ?? 0) >= 400;
}

/** A server that cannot make the data connection says so on the control connection, and may leave it at that. */
function unlessRefused<T>(session: Session, pending: Promise<T>): Promise<T> {
  const { url, options } = session.call;
  let unwatch: (() => void) | undefined;
  return within<T>(options, { url, step: "connect", timeout: connectTimeoutOf(options) }, (resolve, reject) => {
    pending.then(resolve, reject);
    unwatch = session.control.watch(() => {
      if (isRefusing(session) || session.control.closed) reject(connectionLost(undefined, url, "connect"));
    });
    return undefined;
  }).finally(() => unwatch?.());
}

/** Breaks a transfer off: with a TCP reset, and with no TLS close_notify. */
export async function reset({ plain }: DataConnection): Promise<void> {
  // We may be inside a callback of the TLS layer, and Node crashes if the socket under it is reset from there.
  await nextTurn();
  if (plain.destroyed) return;
  const closed = once(plain, "close").catch(() => {});
  // A connection to a proxy over TLS cannot be reset, and one that is half closed already need not be.
  if ("encrypted" in plain || plain.writableEnded) plain.destroy();
  else plain.resetAndDestroy();
  await closed;
}

export async function start(session: Session, transfer: Transfer, user: DataUser): Promise<Started> {
  const { commands, control } = session;
  const { active, pret } = session.site;
  const { options } = session.call;
  await session.useUtf8For(transfer.command);
  await session.protectData();
  const secure = session.securesData;
  await session.setType(transfer.type);
  if (pret && !active) await session.demand(`PRET ${transfer.command}`);
  const port = active
    ? await activeDataPort(session)
    : await passiveDataPort(session, secure ? undefined : user.onread);
  const connect = async (bounds: ConnectOptions): Promise<DataConnection> => {
    const plain = await port.connection;
    const data = secure ? (await session.secure(user.underTls?.(plain) ?? plain, bounds)).unref() : plain;
    user.attach?.(data);
    return { data, plain };
  };
  let connecting = secure ? undefined : connect(options);
  let begun = false;
  try {
    await restartAt(session, transfer.offset ?? 0);
    await commands.beginTransfer(transfer.command);
    if (secure && !(await control.replyWithin(HANDSHAKE_DELAY))) {
      // The server may be slow to find the file, and `timeout` is the bound on that.
      connecting = connect({ ...options, connectTimeout: timeoutOf(options) });
      connecting.catch(() => {});
    }
    const reply = await commands.openingReply();
    if (reply.status >= (session.site.followsCurl ? 200 : 300)) throw refusalOfPath(session, reply);
    session.restarted = false;
    if (isPositive(reply)) return { closing: reply, close: port.close };
    begun = true;
    connecting ??= connect(options);
    connecting.catch(() => {});
    return { connection: await (secure || active ? unlessRefused(session, connecting) : connecting), opening: reply };
  } catch (error) {
    port.close();
    if (!begun) throw error;
    // A server that closes the data connection says why on the control connection.
    if (error instanceof URLError && error.code === "CONNECTION_CLOSED") await closingReply(session);
    else commands.abortTransfer();
    throw error;
  }
}
