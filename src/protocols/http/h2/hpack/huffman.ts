// HPACK's Huffman code (RFC 7541, section 5.2 and appendix B), for text with one byte to a character.
//
// The code is canonical: sorted by length and then by symbol, each code is the one before it plus one, with zeros
// added to reach its length. So the lengths alone give the whole table.

/** End of string. No string may hold it, and the first bits of its code, all ones, pad the last byte. */
const EOS = 256;

const SYMBOLS_BY_LENGTH: Record<number, string | number[]> = {
  5: "012aceiost",
  6: " %-./3456789=A_bdfghlmnpru",
  7: ":BCDEFGHIJKLMNOPQRSTUVWYjkqvwxyz",
  8: "&*,;XZ",
  10: '!"()?',
  11: "'+|",
  12: "#>",
  13: "\0$@[]~",
  14: "^}",
  15: "<`{",
  19: "\\\xc3\xd0",
  20: [128, 130, 131, 162, 184, 194, 224, 226],
  21: [153, 161, 167, 172, 176, 177, 179, 209, 216, 217, 227, 229, 230],
  22: [
    129, 132, 133, 134, 136, 146, 154, 156, 160, 163, 164, 169, 170, 173, 178, 181, 185, 186, 187, 189, 190, 196, 198,
    228, 232, 233,
  ],
  23: [
    1, 135, 137, 138, 139, 140, 141, 143, 147, 149, 150, 151, 152, 155, 157, 158, 165, 166, 168, 174, 175, 180, 182,
    183, 188, 191, 197, 231, 239,
  ],
  24: [9, 142, 144, 145, 148, 159, 171, 206, 215, 225, 236, 237],
  25: [199, 207, 234, 235],
  26: [192, 193, 200, 201, 202, 205, 210, 213, 218, 219, 238, 240, 242, 243, 255],
  27: [203, 204, 211, 212, 214, 221, 222, 223, 241, 244, 245, 246, 247, 248, 250, 251, 252, 253, 254],
  28: [2, 3, 4, 5, 6, 7, 8, 11, 12, 14, 15, 16, 17, 18, 19, 20, 21, 23, 24, 25, 26, 27, 28, 29, 30, 31, 127, 220, 249],
  30: [10, 13, 22, EOS],
};

const CODES = new Int32Array(EOS + 1);
const LENGTHS = new Uint8Array(EOS + 1);
for (let length = 1, code = 0; length <= 30; length++, code *= 2) {
  for (const member of SYMBOLS_BY_LENGTH[length] ?? []) {
    const symbol = typeof member === "string" ? member.charCodeAt(0) : member;
    CODES[symbol] = code++;
    LENGTHS[symbol] = length;
  }
}

// The decoder takes four bits at a step. Its state is one of the 256 inner nodes of the code's tree. A step holds the
// next state in its low byte, the symbol that it completes in the byte above, and these flags.
const EMITS = 1 << 16;
const MAY_END = 1 << 17;
const HOLDS_EOS = 1 << 18;
const STEPS = buildSteps();

function buildSteps(): Int32Array {
  // The children of node n are at 2n and 2n + 1. A leaf is the complement of its symbol, and so is negative.
  const tree = new Int16Array(512);
  for (let symbol = 0, nodes = 1; symbol <= EOS; symbol++) {
    const code = CODES[symbol] as number;
    let node = 0;
    for (let shift = (LENGTHS[symbol] as number) - 1; shift > 0; shift--) {
      const branch = node * 2 + ((code >> shift) & 1);
      tree[branch] ||= nodes++;
      node = tree[branch] as number;
    }
    tree[node * 2 + (code & 1)] = ~symbol;
  }
  // Padding is up to seven ones.
  const padded = [0];
  while (padded.length < 8) padded.push(tree[(padded.at(-1) as number) * 2 + 1] as number);

  return new Int32Array(256 * 16).map((_, index) => {
    let node = index >> 4;
    let step = 0;
    for (let shift = 3; shift >= 0; shift--) {
      node = tree[node * 2 + ((index >> shift) & 1)] as number;
      if (node >= 0) continue;
      step = ~node === EOS ? HOLDS_EOS : EMITS | (~node << 8);
      node = 0;
    }
    return step | node | (padded.includes(node) ? MAY_END : 0);
  });
}

const scratch = Buffer.allocUnsafeSlow(4096);

/** Returns `undefined` if the bytes hold EOS or end in wrong padding. */
export function decodeHuffman(source: Buffer, start: number, end: number): string | undefined {
  // No code is shorter than five bits.
  const longest = Math.ceil(((end - start) * 8) / 5);
  const text = longest <= scratch.length ? scratch : Buffer.allocUnsafeSlow(longest);
  let length = 0;
  let step = MAY_END;
  let seen = 0;
  for (let at = start; at < end; at++) {
    const byte = source[at] as number;
    step = STEPS[((step & 0xff) << 4) | (byte >> 4)] as number;
    if (step & EMITS) text[length++] = step >> 8;
    seen |= step;
    step = STEPS[((step & 0xff) << 4) | (byte & 0xf)] as number;
    if (step & EMITS) text[length++] = step >> 8;
    seen |= step;
  }
  return step & MAY_END && !(seen & HOLDS_EOS) ? text.toString("latin1", 0, length) : undefined;
}

/** The number of bytes that `encodeHuffman` writes. */
export function huffmanLength(text: string): number {
  let bits = 0;
  for (let index = 0; index < text.length; index++) bits += LENGTHS[text.charCodeAt(index)] as number;
  return Math.ceil(bits / 8);
}

/** Returns the offset after the last byte. */
export function encodeHuffman(text: string, target: Buffer, offset: number): number {
  let at = offset;
  // The low `count` bits of `bits` are not written yet.
  let bits = 0;
  let count = 0;
  for (let index = 0; index < text.length; index++) {
    const symbol = text.charCodeAt(index);
    // A long code goes in two parts, so that it fits in 32 bits beside those that are left over.
    for (let left = LENGTHS[symbol] as number; left > 0; ) {
      const taken = Math.min(left, 24);
      left -= taken;
      bits = (bits << taken) | (((CODES[symbol] as number) >> left) & ((1 << taken) - 1));
      for (count += taken; count >= 8; count -= 8) target[at++] = bits >> (count - 8);
    }
  }
  if (count > 0) target[at++] = (bits << (8 - count)) | (0xff >> count);
  return at;
}
