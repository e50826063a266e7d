// Makes inputs from samples. Text holds one byte to a character. The same seed gives the same inputs.

/** Gives whole numbers below its argument. */
export function seeded(seed) {
  let state = seed >>> 0 || 1;
  return (below) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * below);
  };
}

const ODD = [
  ...'\0\t\n\r "\\%,;=:-\x7f\xa0\xff',
  ...["\r\n", "\xc3\xa9", "\xef\xbb\xbf", "\xff\xfe", "\xed\xa0\x80", "\xe2\x80\xae", "__proto__", "constructor"],
  ...["0", "-1", "65536", "4294967296", "9007199254740993", "1e999", "f".repeat(17), "9".repeat(400)],
];

export function mutated(random, { samples, words }) {
  const pick = (list) => list[random(list.length)];
  let text = pick(samples);
  for (let edits = 1 + random(5); edits > 0; edits--) {
    const start = random(text.length + 1);
    const end = start + pick([0, 0, 1, random(8), random(text.length)]);
    const other = pick(samples);
    const insert = pick([
      "",
      pick(words),
      pick(words),
      pick(ODD),
      String.fromCharCode(random(256)),
      text.slice(start, end).repeat(2),
      other.slice(random(other.length)),
    ]);
    text = text.slice(0, start) + insert + text.slice(end);
  }
  return text;
}

/** A sample in which one short piece fills `size` bytes. */
export function pumped(random, { samples, words }, size) {
  const pick = (list) => list[random(list.length)];
  const text = pick(samples);
  const at = random(text.length + 1);
  const piece = pick([pick(words), pick(words) + pick(words), pick(ODD), text.slice(at, at + 1 + random(30)) || " "]);
  const [before, after] = [text.slice(0, at), pick([text.slice(at), text.slice(at), "\0"])];
  return { text: before + piece.repeat(Math.ceil(size / piece.length)) + after, recipe: { before, piece, after } };
}
