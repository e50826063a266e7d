// MD4 (RFC 1320), from which NTLM derives its key. OpenSSL 3 has it only in the legacy provider, which Node does not load.

interface Round {
  mix(b: number, c: number, d: number): number;
  constant: number;
  /** Which word of the block a step takes. */
  word(step: number): number;
  shifts: readonly number[];
}

const ROUNDS: readonly Round[] = [
  { mix: (b, c, d) => (b & c) | (~b & d), constant: 0, word: (step) => step, shifts: [3, 7, 11, 19] },
  {
    mix: (b, c, d) => (b & c) | (b & d) | (c & d),
    constant: 0x5a827999,
    word: (step) => (step % 4) * 4 + (step >> 2),
    shifts: [3, 5, 9, 13],
  },
  {
    mix: (b, c, d) => b ^ c ^ d,
    constant: 0x6ed9eba1,
    // The step's four bits in reverse.
    word: (step) => ((step & 1) << 3) | ((step & 2) << 1) | ((step & 4) >> 1) | (step >> 3),
    shifts: [3, 9, 11, 15],
  },
];

type Words = [number, number, number, number];

function addBlock(state: Words, block: Buffer): Words {
  let [a, b, c, d] = state;
  for (const { mix, constant, word, shifts } of ROUNDS) {
    for (let step = 0; step < 16; step++) {
      const sum = (a + mix(b, c, d) + block.readInt32LE(word(step) * 4) + constant) | 0;
      const shift = shifts[step % 4] as number;
      [a, b, c, d] = [d, (sum << shift) | (sum >>> (32 - shift)), b, c];
    }
  }
  return [(state[0] + a) | 0, (state[1] + b) | 0, (state[2] + c) | 0, (state[3] + d) | 0];
}

export function md4(message: Uint8Array): Buffer {
  const padded = Buffer.alloc(Math.ceil((message.length + 9) / 64) * 64);
  padded.set(message);
  padded[message.length] = 0x80;
  padded.writeBigUInt64LE(BigInt(message.length) * 8n, padded.length - 8);
  let state: Words = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476];
  for (let at = 0; at < padded.length; at += 64) state = addBlock(state, padded.subarray(at, at + 64));
  const digest = Buffer.alloc(16);
  for (const [index, word] of state.entries()) digest.writeInt32LE(word, index * 4);
  return digest;
}
