// The least that a client can do in Node: write a request, and parse the JSON in the one read that answers it. These
// parse no header and check no framing. Each function gives a promise of the JSON at a path.
import { connect as connectPlain } from "node:net";
import { connect as connectTls } from "node:tls";

const buffer = Buffer.alloc(65536);

/** One socket, for one call at a time. It gives `send(path, onJson)`. */
function openSocket(origin, ca) {
  const { host, port, protocol } = new URL(origin);
  let onJson;
  const callback = (length) => {
    onJson(JSON.parse(buffer.toString("utf8", buffer.indexOf("\r\n\r\n") + 4, length)));
  };
  const connect = protocol === "https:" ? connectTls : connectPlain;
  const socket = connect({ host: "127.0.0.1", port, ca, onread: { buffer, callback } }).setNoDelay();
  return (path, listener) => {
    onJson = listener;
    socket.write(`GET ${path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`, "latin1");
  };
}

/** The caller names the socket, and sees to it that it is free. */
export function numberedSockets(origin, ca) {
  const sockets = [];
  return (path, number) => {
    sockets[number] ??= openSocket(origin, ca);
    return new Promise((resolve) => sockets[number](path, resolve));
  };
}

/** For one call at a time. The event loop polls after each answer, as it must for a close or stray bytes to show. */
export function polledSocket(origin) {
  const send = openSocket(origin);
  return (path) => new Promise((resolve) => send(path, (json) => setImmediate(() => setImmediate(resolve, json))));
}

export function queuedSockets(origin, count) {
  return queueFor(Array.from({ length: count }, () => openSocket(origin)));
}

/** Calls wait their turn for one of the `free` senders, holding only their path and their promise. */
export function queueFor(free) {
  let first;
  let last;
  const serve = (send) => {
    if (first === undefined) return void free.push(send);
    const call = first;
    first = call.next;
    call.next = undefined;
    send(call.path, (json) => {
      call.resolve(json);
      serve(send);
    });
  };
  return (path) =>
    new Promise((resolve) => {
      const call = { path, resolve, next: undefined };
      if (first === undefined) first = call;
      else last.next = call;
      last = call;
      if (free.length > 0) serve(free.pop());
    });
}

/** Each call takes the socket that has been free longest, as calls to many origins by turns do. */
export function rotatingSockets(origin, count) {
  const free = Array.from({ length: count }, () => openSocket(origin));
  return (path) =>
    new Promise((resolve) => {
      const send = free.shift();
      send(path, (json) => {
        free.push(send);
        resolve(json);
      });
    });
}
