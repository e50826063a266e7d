// The encodings that are not Unicode, as the WHATWG Encoding Standard has them. Without our tables Node's decoders
// serve, which know the national standards but few of the vendors' extensions.
import { URLError } from "../../core/errors.ts";
import { loadTable } from "./load.ts";

export interface Decoder {
  decode(bytes?: Uint8Array, options?: { stream?: boolean }): string;
}

/** What Node gives for a character that it lacks. */
const MISSING = /[\x80-\x9f\ue000-\uf8ff\ufffd]/;
/** The other characters in which Node differs from the standard, by encoding. */
const DOUBTFUL: Readonly<Record<string, RegExp>> = {
  big5: /\u2593/,
  ibm866: /[\x1a\x1c\x7f]/,
  shift_jis: /[\x1a\x1c\x7f]/,
  "koi8-u": /[\u255d\u256c]/,
  "windows-1253": /\xaa/,
};
/** Node has no decoder for these. */
const UNKNOWN_TO_NODE = /^(iso-8859-16|x-user-defined)$/;

/** The name of the encoding that a label stands for, if any. */
export async function encodingFor(label: string): Promise<string | undefined> {
  const table = await loadTable("@exodus/bytes/encoding.js");
  if (table !== undefined) return table.normalizeEncoding(label) ?? undefined;
  try {
    return UNKNOWN_TO_NODE.test(label) ? label : new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

function needsTable(encoding: string): URLError {
  const hint = 'Add import "urlopen/tables" to the program, so that its bundle holds the whole table.';
  return new URLError(`The body has bytes that Node cannot decode as ${encoding}`, { code: "DECODING_FAILED", hint });
}

/** Fails where it might otherwise give the wrong text. */
function nodeDecoder(encoding: string): Decoder {
  if (UNKNOWN_TO_NODE.test(encoding)) throw needsTable(encoding);
  const decoder = new TextDecoder(encoding);
  // These two map every byte as the standard does.
  const isExact = encoding === "windows-1252" || encoding === "gb18030";
  return {
    decode(bytes?: Uint8Array, options?: { stream?: boolean }): string {
      // Unless it streams, Node 20 takes windows-1252 for Latin-1.
      const text = decoder.decode(bytes, { stream: true }) + (options?.stream ? "" : decoder.decode());
      if (!isExact && (MISSING.test(text) || DOUBTFUL[encoding]?.test(text))) throw needsTable(encoding);
      return text;
    },
  };
}

export async function legacyDecoder(encoding: string): Promise<Decoder> {
  const table = await loadTable("@exodus/bytes/encoding.js");
  return table ? new table.TextDecoder(encoding) : nodeDecoder(encoding);
}
