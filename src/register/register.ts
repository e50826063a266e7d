// Replaces the global `fetch` and undici's global dispatcher. Both ask for the installed opener at each call.
import { openerForFetch } from "../client/urlopen.ts";
import { withNodeCode } from "../core/node-codes.ts";
import { createDispatcher } from "../dispatcher/dispatcher.ts";
import { builtInFetch } from "../fetch/built-in.ts";
import { fetchWith, type Input } from "../fetch/fetch.ts";
import { holdsDispatcher, watchRequests } from "./own-dispatcher.ts";

/** undici 6 and 7 read the first, undici 8 the second. */
const DISPATCHER_1 = Symbol.for("undici.globalDispatcher.1");
const DISPATCHER_2 = Symbol.for("undici.globalDispatcher.2");

const globals = globalThis as Record<symbol, unknown>;
const dispatcher = createDispatcher();

function fetch(input: Input, init: RequestInit | undefined = undefined): Promise<Response> {
  // The program has since set a dispatcher of its own, such as a `MockAgent`, and means `fetch` to use it.
  if (globals[DISPATCHER_1] !== dispatcher || globals[DISPATCHER_2] !== dispatcher) return builtInFetch(input, init);
  if (holdsDispatcher(input)) return builtInFetch(input, init);
  return fetchWith(openerForFetch(), input, init, withNodeCode);
}

// As undici defines them, so that its `setGlobalDispatcher` goes on working.
for (const key of [DISPATCHER_1, DISPATCHER_2])
  Object.defineProperty(globals, key, { value: dispatcher, writable: true });
globalThis.fetch = fetch;
watchRequests();
