// The encodings that are not Unicode, as the WHATWG Encoding Standard has them.
import { type Decoder, fallbackDecoder } from "./decoders.ts";
import { hasFullIcu } from "./indexes.ts";
import { loadTable } from "./load.ts";

export type { Decoder };

/** The name of the encoding that a label stands for, if any. */
export async function encodingFor(label: string): Promise<string | undefined> {
  const table = await loadTable();
  if (table !== undefined) return table.normalizeEncoding(label) ?? undefined;
  // Node refuses these labels.
  const name = label.trim().toLowerCase();
  if (/^(iso-8859-16|x-user-defined)$/.test(name)) return name;
  if (/^(replacement|csiso2022kr|hz-gb-2312|iso-2022-(kr|cn|cn-ext))$/.test(name)) return "replacement";
  try {
    return new TextDecoder(name).encoding;
  } catch {
    // A Node without full ICU refuses every label. `fallbackDecoder` then fails, which is better than the wrong text.
    return hasFullIcu() ? undefined : name;
  }
}

export async function legacyDecoder(encoding: string): Promise<Decoder> {
  const table = await loadTable();
  return table ? new table.TextDecoder(encoding) : fallbackDecoder(encoding);
}
