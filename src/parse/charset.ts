// Text to bytes and back, with Python's encoding names and error modes, on the platform's TextDecoder alone.

/** How text and bytes convert. */
export interface CharsetOptions {
  /** `"utf-8"` (the default), `"latin-1"`, `"ascii"`, or a name that `TextDecoder` knows. */
  encoding?: string;
  /** What to do with what does not convert. The default is `"strict"` to encode, and `"replace"` to decode. */
  errors?: "strict" | "replace" | "ignore";
}

interface Charset {
  /** Returns nothing for a character that the charset lacks. */
  encode(character: string): Iterable<number> | undefined;
  /** Puts `substitute` for each malformed sequence. */
  decode(bytes: Uint8Array, substitute: () => string): string;
}

const utf8Encoder = /* @__PURE__ */ new TextEncoder();
const utf8Decoder = /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true });
const LONE_SURROGATE = /\p{Surrogate}/u;

const UTF8: Charset = {
  encode: (character) => (LONE_SURROGATE.test(character) ? undefined : utf8Encoder.encode(character)),
  decode(bytes, substitute) {
    // A U+FFFD that the bytes spell out is no error, so decode around each.
    const pieces: string[] = [];
    let start = 0;
    const takeUpTo = (end: number): void => {
      pieces.push(utf8Decoder.decode(bytes.subarray(start, end)).replace(/\ufffd/g, substitute));
      start = end + 3;
    };
    for (let at = bytes.indexOf(0xef); at >= 0; at = bytes.indexOf(0xef, at + 1)) {
      if (bytes[at + 1] === 0xbf && bytes[at + 2] === 0xbd) takeUpTo(at);
    }
    takeUpTo(bytes.length);
    return pieces.join("\ufffd");
  },
};

/** ASCII and Latin-1, both of which `TextDecoder` takes to mean windows-1252. */
function firstCodePoints(count: number): Charset {
  return {
    encode: (character) => (character.charCodeAt(0) < count ? [character.charCodeAt(0)] : undefined),
    decode: (bytes, substitute) =>
      Array.from(bytes, (byte) => (byte < count ? String.fromCharCode(byte) : substitute())).join(""),
  };
}

function platformCharset(name: string): Charset {
  const decoder = decoderFor(name);
  // Unless it streams, Node 20 reads windows-1252 as Latin-1.
  const decode = (bytes: Uint8Array): string => decoder.decode(bytes, { stream: true }) + decoder.decode();
  let table: Map<string, number[]> | undefined;
  return {
    decode: (bytes, substitute) => decode(bytes).replace(/\ufffd/g, substitute),
    encode(character) {
      if (/^(utf-16|iso-2022|gb18030)/.test(decoder.encoding)) {
        throw new RangeError(`Cannot encode text as ${name}: pass the encoded bytes instead`);
      }
      table ??= invert(decode);
      return character < "\x80" ? [character.charCodeAt(0)] : table.get(character);
    },
  };
}

function decoderFor(name: string): InstanceType<typeof TextDecoder> {
  const label = name.toLowerCase().replaceAll("_", "-");
  try {
    return new TextDecoder({ cp932: "shift_jis", cp936: "gbk", cp949: "euc-kr" }[label] ?? label, { ignoreBOM: true });
  } catch (cause) {
    throw new RangeError(`Unknown encoding: ${name}`, { cause });
  }
}

/** The platform encodes only to UTF-8, so find the one or two bytes of each character by decoding them all. */
function invert(decode: (bytes: Uint8Array) => string): Map<string, number[]> {
  const table = new Map<string, number[]>();
  const learn = (...bytes: number[]): boolean => {
    const text = decode(Uint8Array.from(bytes));
    if (text.length !== 1 || text === "\ufffd") return false;
    if (!table.has(text)) table.set(text, bytes);
    return true;
  };
  for (let lead = 0x80; lead <= 0xff; lead++) {
    if (learn(lead)) continue;
    for (let trail = 0x40; trail < 0xff; trail++) learn(lead, trail);
  }
  return table;
}

const charsets = new Map<string, Charset>([["utf-8", UTF8]]);

function charsetNamed(name: string): Charset {
  let charset = charsets.get(name);
  if (charset) return charset;
  const bare = name.toLowerCase().replace(/[-_ ]/g, "");
  if (/^(utf8?|u8)$/.test(bare)) charset = UTF8;
  else if (/^(latin1?|l1|iso88591)$/.test(bare)) charset = firstCodePoints(0x100);
  else if (/^(us)?ascii$/.test(bare)) charset = firstCodePoints(0x80);
  else charset = platformCharset(name);
  charsets.set(name, charset);
  return charset;
}

function recover(errors: string, replacement: string, problem: string): string {
  if (errors === "replace") return replacement;
  if (errors === "ignore") return "";
  if (errors === "strict") throw new URIError(problem);
  throw new RangeError(`errors must be "strict", "replace" or "ignore", not "${errors}"`);
}

export function encodeText(text: string, { encoding = "utf-8", errors = "strict" }: CharsetOptions): Uint8Array {
  const charset = charsetNamed(encoding);
  if (charset === UTF8 && !LONE_SURROGATE.test(text)) return utf8Encoder.encode(text);
  const bytes: number[] = [];
  for (const { 0: character, index } of text.matchAll(/./gsu)) {
    const encoded =
      charset.encode(character) ??
      utf8Encoder.encode(recover(errors, "?", `The character at index ${index} cannot be encoded as ${encoding}`));
    bytes.push(...encoded);
  }
  return Uint8Array.from(bytes);
}

export function decodeBytes(bytes: Uint8Array, { encoding = "utf-8", errors = "replace" }: CharsetOptions): string {
  return charsetNamed(encoding).decode(bytes, () => recover(errors, "\ufffd", `The bytes are not valid ${encoding}`));
}
