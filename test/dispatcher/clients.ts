import { buildOpener } from "urlopen";
import { createDispatcher } from "urlopen/dispatcher";
import { needsNode } from "../support/node-version.ts";

/** Loads a copy of undici by the name that tests show. The built-in has `WebSocket` from Node 22 on. */
export async function load(name, context) {
  if (name === "undici 7") return import("undici");
  if (name === "the built-in") return globalThis;
  needsNode(context, 22);
  return import("undici8");
}

export const UNDICIS = ["undici 7", "undici 8"];
export const CLIENTS = ["the built-in", ...UNDICIS];

export const dispatcherWith = (defaults = {}, ...handlers) =>
  createDispatcher(Object.assign(buildOpener(...handlers), { defaults }));
