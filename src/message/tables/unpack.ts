import { PACKED_TABLES } from "./packed.ts";

interface Tables {
  /** By pointer: a character, " " for one that Node has right, or "?" for one of Hong Kong's. */
  big5: string[];
  /** The upper half of ISO-8859-16. */
  latin10: string;
  /** By extension. */
  mediaTypes: Map<string, string>;
}

let tables: Tables | undefined;

// Bundlers keep a comment that begins with "/*!", but only with its statement, and the packed constant is folded away.
/*! Data from mrmime (MIT, (c) Luke Edwards) and @exodus/bytes (MIT, (c) Exodus Movement). See urlopen's THIRD-PARTY.txt. */
function unpack(): Tables {
  const text = process.getBuiltinModule("node:zlib").brotliDecompressSync(Buffer.from(PACKED_TABLES, "base64"));
  const [big5 = "", latin10 = "", ...lines] = text.toString().split("\n");
  const mediaTypes = new Map<string, string>();
  for (const line of lines) {
    const [type = "", ...extensions] = line.split(" ");
    for (const extension of extensions) mediaTypes.set(extension, type.replace("*", extensions[0] as string));
  }
  return { big5: [...big5], latin10, mediaTypes };
}

/** The tables that scripts/pack-tables.js packed. */
export function unpacked(): Tables {
  tables ??= unpack();
  return tables;
}
