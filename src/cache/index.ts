/**
 * An HTTP cache by RFC 9111, in memory, on disk, or in a store of your own.
 *
 * @module urlopen/cache
 */
export { DiskStore } from "./disk-store.ts";
export { CacheHandler, type CacheHandlerOptions } from "./handler.ts";
export { MemoryStore } from "./memory-store.ts";
export type { CacheStore, StoreOptions } from "./store.ts";
