// HTTP/2 as a scripted server writes and reads it. Strings hold one byte to a character.
import { Http2Connection } from "../../src/protocols/http/h2/wire/connection.ts";

export const [DATA, HEADERS, PRIORITY, RST_STREAM, , PUSH_PROMISE, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION] =
  Array(10).keys();
export const [END_STREAM, END_HEADERS, PADDED] = [1, 4, 8];
/** `:status: 200`, from the static table. */
export const OK = "\x88";

/** 32-bit numbers. */
export function words(...numbers) {
  const bytes = Buffer.alloc(numbers.length * 4);
  for (const [index, number] of numbers.entries()) bytes.writeUInt32BE(number, index * 4);
  return bytes.toString("latin1");
}

export function frame(type, flags, id, payload = "") {
  return words(payload.length * 256 + type) + String.fromCharCode(flags) + words(id) + payload;
}

/** A SETTINGS frame, from an object of ids and values. */
export function settings(values) {
  const entries = Object.entries(values).map(([id, value]) => words(Number(id)).slice(2) + words(value));
  return frame(4, 0, 0, entries.join(""));
}
export const SETTINGS = settings({});

/** A field that is spelled out, with a name and a value of under 127 bytes. */
export function literal(name, value) {
  return `\0${String.fromCharCode(name.length)}${name}${String.fromCharCode(value.length)}${value}`;
}

export const head = (id, block = OK, flags = 0) => frame(HEADERS, END_HEADERS | flags, id, block);
export const response = (id, body, block = OK) => head(id, block) + frame(DATA, END_STREAM, id, body);
export const reset = (id, code) => frame(RST_STREAM, 0, id, words(code));
export const goAway = (lastId, code = 0, detail = "") => frame(GOAWAY, 0, 0, words(lastId, code) + detail);

function frameHeader(bytes) {
  return { length: bytes.readUIntBE(0, 3), type: bytes[3], flags: bytes[4], id: bytes.readUInt32BE(5) };
}

export function framesIn(bytes) {
  const frames = [];
  for (let at = 0; at < bytes.length; at += 9 + frames.at(-1).length) {
    const header = frameHeader(bytes.subarray(at));
    frames.push({ ...header, payload: bytes.toString("latin1", at + 9, at + 9 + header.length) });
  }
  return frames;
}

/** The frames that the client of a scripted `Peer` sends. */
export async function* framesFrom(peer) {
  await peer.until("SM\r\n\r\n");
  for (;;) {
    const header = frameHeader(Buffer.from(await peer.read(9), "latin1"));
    yield { ...header, payload: await peer.read(header.length) };
  }
}

/** Opens a stream on a connection without I/O, and records what comes of it. */
export function openStream(connection, { method = "GET", whole = true, fields = [] } = {}) {
  const seen = { interim: [], body: "", ended: false, backlog: 0 };
  const events = {
    get backlog() {
      return seen.backlog;
    },
    onSendProgress() {},
    onInterim: (status) => seen.interim.push(status),
    onHead: (status, headers, length) => Object.assign(seen, { status, headers: [...headers], length }),
    onData: (buffer, start, end) => (seen.body += buffer.toString("latin1", start, end)),
    onEnd: (trailers) => Object.assign(seen, { ended: true, trailers: trailers && [...trailers] }),
    onFailure: (failure) => Object.assign(seen, { failure }),
  };
  return { seen, stream: connection.open(events, [":method", method, ...fields], whole ? Buffer.alloc(0) : undefined) };
}

/** What streams 1 and 3 make of these reads. Each read is overwritten afterwards, as a socket's buffer is. */
export function receiveFrames(reads) {
  const connection = new Http2Connection(1000);
  const streams = [openStream(connection).seen, openStream(connection).seen];
  connection.take([]);
  for (const read of reads) {
    const buffer = Buffer.concat([read, Buffer.from("not part of the read")]);
    connection.receive(buffer, read.length);
    buffer.fill(0xff);
  }
  // How much of a body came before it proved too long depends on where the reads end.
  for (const seen of streams) if (seen.failure?.reason?.includes("longer than")) seen.body = "";
  return { streams, state: connection.state, sent: framesIn(connection.take([])) };
}
