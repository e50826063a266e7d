/**
 * An HTTP cache by RFC 9111, in memory, on disk, or in a store of your own.
 *
 * @module urlopen/cache
 */
export { DiskStore } from "../policies/cache/disk-store.ts";
export { CacheHandler, type CacheHandlerOptions } from "../policies/cache/handler.ts";
export { MemoryStore } from "../policies/cache/memory-store.ts";
export type { CacheStore, StoreOptions } from "../policies/cache/store.ts";
