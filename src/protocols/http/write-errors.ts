import type { Socket } from "node:net";

type WriteCallback = (error?: Error | null) => void;

/**
 * A server that refuses an upload answers and closes, so our next write fails. Node would then destroy the socket with
 * that answer unread. From here on a failed write only calls `onFailure`, and the reading side ends the connection.
 */
export function outliveWriteErrors(socket: Socket, onFailure: () => void): void {
  const { _write: write, _writev: writev } = socket;
  const noting =
    (callback: WriteCallback): WriteCallback =>
    (error) => {
      if (error) onFailure();
      callback();
    };
  socket._write = (chunk, encoding, callback) => write.call(socket, chunk, encoding, noting(callback));
  if (writev) socket._writev = (chunks, callback) => writev.call(socket, chunks, noting(callback));
}
