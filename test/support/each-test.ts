// Runs before every test file.

import { Socket } from "node:net";
import { setTimeout } from "node:timers/promises";
import { buildOpener } from "urlopen";
import { afterEach, beforeEach, expect } from "vitest";
import { testsOwn } from "./scripted.ts";
import { setCurrentTest } from "./unix.ts";

// A contributor's own proxy must not see the tests' traffic.
for (const name of Object.keys(process.env)) {
  if (/_proxy$/i.test(name)) delete process.env[name];
}

// Every socket that a test connects must be closed by its end, or be idle in a pool.
let connected: Socket[] = [];
const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  connected.push(this);
  return connect.apply(this, args);
};

beforeEach((context) => {
  setCurrentTest(context);
  connected = [];
});

afterEach(async () => {
  setCurrentTest(undefined);
  const sockets = connected;
  const open = () => sockets.filter((socket) => !socket.destroyed && !testsOwn.has(socket));
  // A polite goodbye, such as FTP's QUIT, takes a round trip.
  for (let tries = 0; tries < 500 && open().length > 0; tries++) {
    buildOpener().close();
    await setTimeout(tries === 0 ? 0 : 10);
  }
  const leaked = open().map((socket) => `${socket.remoteAddress}:${socket.remotePort}`);
  for (const socket of sockets) socket.destroy();
  expect(leaked, "sockets left open").toEqual([]);
});
