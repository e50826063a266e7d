// Decoders for the encodings that are not Unicode, as the WHATWG Encoding Standard has them.
//
// The tables for Chinese, Japanese and Korean weigh more than all the rest of a plain GET, and a bundler would copy
// them into every program. So they are imported in a way that it cannot follow. A bundle that has no `node_modules` in
// reach falls back on Node's decoders, which know the national standards but few of the vendors' extensions.
import { TextDecoder as StandardDecoder } from "@exodus/bytes/encoding-lite.js";
import { URLError } from "../core/errors.ts";
import type { Decoder } from "./charset.ts";

const TABLES = "@exodus/bytes/encoding.js";

/** What Node gives for a character that it lacks, and the control characters that it swaps in Shift_JIS. */
const DOUBTFUL = /[\x1a\x1c\x7f-\x9f\ue000-\uf8ff\ufffd]/;

let tables: Promise<{ TextDecoder: typeof StandardDecoder } | undefined> | undefined;

/** A multi-byte decoder throws until something in the program has imported the tables. */
function hasTable(encoding: string): boolean {
  try {
    new StandardDecoder(encoding).decode(Uint8Array.of(0xa4, 0xa4));
    return true;
  } catch {
    return false;
  }
}

/** Fails where it might otherwise give the wrong text. */
function nodeDecoder(encoding: string): Decoder {
  const decoder = new TextDecoder(encoding);
  return {
    decode(bytes?: Uint8Array, options?: { stream?: boolean }): string {
      const text = decoder.decode(bytes, options);
      if (!DOUBTFUL.test(text)) return text;
      const hint = `Add import "${TABLES}" to the program, so that its bundle holds the whole table.`;
      throw new URLError(`The body has bytes that Node cannot decode as ${encoding}`, {
        code: "DECODING_FAILED",
        hint,
      });
    },
  };
}

export async function legacyDecoder(encoding: string): Promise<Decoder> {
  if (hasTable(encoding)) return new StandardDecoder(encoding);
  // The build for Jest, which cannot import, replaces this expression (scripts/for-jest.js).
  tables ??= import(/* webpackIgnore: true */ /* @vite-ignore */ TABLES).catch(() => undefined);
  const found = await tables;
  return found ? new found.TextDecoder(encoding) : nodeDecoder(encoding);
}
