// What a handshake depends on besides its options: Node's process-wide defaults, and the files that the options name.
// Each has a revision number, which is part of every key to a pooled connection or a secure context. After a change,
// nothing that was verified under the old settings is found again. This runs for every request over TLS.

import type * as Tls from "node:tls";
import { remember } from "../../core/remember.ts";

/** Node 22.19 added the two functions. */
export type NodeTls = typeof Tls & {
  DEFAULT_CIPHERS?: string;
  getCACertificates?(type?: "default" | "system"): string[];
  setDefaultCACertificates?: unknown;
};

const MAX_FILES = 1000;
const NO_CERTIFICATES: readonly string[] = [];

let tls: NodeTls | undefined;
let defaults: { cas: readonly string[]; min: unknown; max: unknown; ciphers: unknown; curve: unknown } | undefined;
let defaultsChanges = 0;
const files = new Map<string, { ino: number; size: number; ctimeMs: number; revision: number }>();
let lastFileRevision = 0;

/** The module's own object, whose properties programs and mocking tools replace. Named imports would not see that. */
export function nodeTls(): NodeTls {
  tls ??= process.getBuiltinModule("node:tls");
  return tls;
}

/** How often `tls.setDefaultCACertificates`, `tls.DEFAULT_MIN_VERSION` and their kin were seen to change. */
export function defaultsRevision(): number {
  const node = nodeTls();
  const cas = (node.setDefaultCACertificates ? node.getCACertificates?.() : undefined) ?? NO_CERTIFICATES;
  const { DEFAULT_MIN_VERSION: min, DEFAULT_MAX_VERSION: max, DEFAULT_CIPHERS: ciphers } = node;
  const curve = node.DEFAULT_ECDH_CURVE;
  const last = defaults;
  if (last !== undefined) {
    const sameSettings = min === last.min && max === last.max && ciphers === last.ciphers && curve === last.curve;
    // Node gives the same list until it is set again.
    if (sameSettings && cas === last.cas) return defaultsChanges;
    const sameCas = cas.length === last.cas.length && cas.every((pem, index) => pem === last.cas[index]);
    if (!sameSettings || !sameCas) defaultsChanges++;
  }
  defaults = { cas, min, max, ciphers, curve };
  return defaultsChanges;
}

/**
 * A number for a path and the present state of its file, at the cost of one `stat`. A folder changes when an entry is
 * added, removed or replaced. No number is ever used twice.
 */
export function fileRevision(path: string): number {
  let [ino, size, ctimeMs] = [0, 0, 0];
  try {
    const stats = process.getBuiltinModule("node:fs").statSync(path);
    // A pipe, as from a shell's <(…), changes just by being read.
    if (!stats.isFIFO()) ({ ino, size, ctimeMs } = stats);
  } catch {
    // Reading the file will report it.
  }
  const last = files.get(path);
  if (last?.ino === ino && last.size === size && last.ctimeMs === ctimeMs) return last.revision;
  return remember(files, path, { ino, size, ctimeMs, revision: ++lastFileRevision }, MAX_FILES).revision;
}
