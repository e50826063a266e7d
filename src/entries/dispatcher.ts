/**
 * An undici dispatcher on an opener: for the built-in `fetch`, `WebSocket` and `EventSource`, and for undici itself.
 *
 * @module urlopen/dispatcher
 */
export { createDispatcher } from "../dispatcher/dispatcher.ts";
