// The indexes of the WHATWG Encoding Standard, from Node's decoders. Those know the national standards, so the vendors'
// extensions are added here.
import { URLError } from "../../core/errors.ts";
import { unpacked } from "./unpack.ts";

/** The character for one to three bytes, given as one big-endian number, or U+FFFD. Not for ASCII. */
export type Index = (code: number) => string;

export const REPLACEMENT = "\ufffd";

export const within = (value: number, first: number, last: number): boolean => value >= first && value <= last;

const CORRECTIONS: Readonly<Record<string, Record<number, string>>> = {
  "euc-kr": { 41702: "\u20ac", 41703: "\xae" },
  "koi8-u": { 174: "\u045e", 190: "\u040e" },
  shift_jis: { 128: "\x80" },
  "windows-1253": { 170: REPLACEMENT },
  "windows-1255": { 202: "\u05ba" },
};

function needsTable(what: string): URLError {
  const hint = 'Add import "urlopen/tables" to the program, so that its bundle holds the whole table.';
  return new URLError(`This bundle cannot decode ${what}`, { code: "DECODING_FAILED", hint });
}

export function hasFullIcu(): boolean {
  try {
    return Boolean(new TextDecoder("gbk"));
  } catch {
    return false;
  }
}

function nodeIndex(encoding: string): Index {
  if (!hasFullIcu()) throw needsTable(`${encoding} on a Node without full ICU`);
  const decoder = new TextDecoder(encoding, { ignoreBOM: true });
  // Node gives private-use characters where the standard has none.
  const valid = /^(shift_jis|macintosh|gb18030)$/.test(encoding) ? /^.$/su : /^\P{Co}$/u;
  return (code) => {
    // Unless it streams, Node 20 takes windows-1252 for Latin-1.
    const text = decoder.decode(Buffer.from(code.toString(16), "hex"), { stream: true }) + decoder.decode();
    return CORRECTIONS[encoding]?.[code] ?? (valid.test(text) ? text : REPLACEMENT);
  };
}

/** Windows gives the syllables that KS X 1001 lacks, in Unicode's order, to the codes that it leaves free. */
function korean(node: Index): Index {
  const known = new Set<string>();
  for (let code = 0xb0a1; code <= 0xc8fe; code++) if ((code & 0xff) > 0xa0) known.add(node(code));
  const extension = new Map<number, string>();
  for (let code = 0x8141, syllable = 0xac00; code <= 0xc652; code++) {
    const trail = code & 0xff;
    if (!within(trail | 0x20, 0x61, 0x7a) && !within(trail, 0x81, code < 0xa100 ? 0xfe : 0xa0)) continue;
    while (known.has(String.fromCharCode(syllable))) syllable++;
    extension.set(code, String.fromCharCode(syllable++));
  }
  return (code) => extension.get(code) ?? (code < 0xa1a1 ? REPLACEMENT : node(code));
}

function big5(node: Index, code: number): string {
  const trail = code & 0xff;
  if (!within(trail, 0x40, 0x7e) && !within(trail, 0xa1, 0xfe)) return REPLACEMENT;
  const entry = unpacked().big5[((code >> 8) - 0x81) * 157 + trail - (trail < 0x7f ? 0x40 : 0x62)] ?? REPLACEMENT;
  if (entry === "?") throw needsTable("the Hong Kong characters of Big5");
  return entry === " " ? node(code) : entry;
}

function createIndex(encoding: string): Index {
  if (encoding === "x-user-defined") return (code) => String.fromCharCode(0xf700 + code);
  if (encoding === "iso-8859-16") return (code) => unpacked().latin10.charAt(code - 0x80);
  const node = nodeIndex(encoding);
  if (encoding === "euc-kr") return korean(node);
  if (encoding === "big5") return (code) => big5(node, code);
  if (encoding !== "euc-jp") return node;
  // Node has C1 controls, and IBM's additions after the katakana and in row 83 of JIS X 0212.
  return (code) => (code < 0xff || within(code, 0x8ee0, 0x8eff) || code >> 8 === 0x8ff3 ? REPLACEMENT : node(code));
}

const indexes = new Map<string, Index>();

/** Asks Node once for each character of up to three bytes. */
export function indexFor(encoding: string): Index {
  if (!indexes.has(encoding)) {
    const [index, cache] = [createIndex(encoding), new Map<number, string>()];
    indexes.set(encoding, (code) => {
      if (code > 0xffffff) return index(code);
      return cache.get(code) ?? (cache.set(code, index(code)).get(code) as string);
    });
  }
  return indexes.get(encoding) as Index;
}
