/**
 * A stand-in for the network, for the tests of code that opens URLs.
 *
 * @module urlopen/testing
 */
export type { MockAnswer, MockReply } from "../testing/answer.ts";
export type { MockCall } from "../testing/call.ts";
export { FetchHandler } from "../testing/fetch-handler.ts";
export { MockHandler } from "../testing/mock-handler.ts";
export type { MockRoute } from "../testing/route.ts";
