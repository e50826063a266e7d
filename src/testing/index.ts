/**
 * A stand-in for the network, for the tests of code that opens URLs.
 *
 * @module urlopen/testing
 */
export type { MockAnswer, MockReply } from "./answer.ts";
export type { MockCall } from "./call.ts";
export { MockHandler } from "./mock-handler.ts";
export type { MockRoute } from "./route.ts";
