// undici's diagnostics channels. OpenTelemetry, Sentry and Node's inspector learn of `fetch` calls through them.
const { channel } = process.getBuiltinModule("node:diagnostics_channel");

export const channels = {
  create: channel("undici:request:create"),
  sendHeaders: channel("undici:client:sendHeaders"),
  bodyChunkSent: channel("undici:request:bodyChunkSent"),
  bodySent: channel("undici:request:bodySent"),
  headers: channel("undici:request:headers"),
  bodyChunkReceived: channel("undici:request:bodyChunkReceived"),
  trailers: channel("undici:request:trailers"),
  error: channel("undici:request:error"),
};

const all = Object.values(channels);

export function hasSubscribers(): boolean {
  return all.some((each) => each.hasSubscribers);
}
