import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { HpackDecoder } from "../../../../src/protocols/http/h2/hpack/decoder.ts";
import { HpackEncoder } from "../../../../src/protocols/http/h2/hpack/encoder.ts";
import { decodeHuffman, encodeHuffman, huffmanLength } from "../../../../src/protocols/http/h2/hpack/huffman.ts";
import { literal } from "../../../support/http2.ts";
import { describeVectors } from "../../../support/vectors.ts";

function decode(decoder, block, maxSize = Number.POSITIVE_INFINITY) {
  const bytes = Buffer.from(block, "latin1");
  return decoder.decode(bytes, 0, bytes.length, maxSize)?.flatMap(({ name, value }) => [name, value]);
}

function encode(encoder, fields) {
  const bytes = Buffer.alloc(HpackEncoder.maxLength(fields));
  return bytes.toString("latin1", 0, encoder.encode(fields, bytes, 0));
}

for (const source of ["go-hpack", "nghttp2", "nghttp2-change-table-size", "swift-nio-hpack-plain-text"]) {
  for (const story of ["00", "01", "24", "26"]) {
    describeVectors(`hpack/${source}/story_${story}.json`, (json) => {
      test("each block is decoded, and survives our encoder", () => {
        const [theirs, ours, encoder] = [new HpackDecoder(), new HpackDecoder(), new HpackEncoder()];
        for (const { wire, headers, header_table_size: size } of JSON.parse(json).cases) {
          const fields = headers.flatMap((field) => Object.entries(field)[0]);
          expect(decode(theirs, Buffer.from(wire, "hex"))).toEqual(fields);
          if (typeof size === "number") encoder.limitTable(size);
          expect(decode(ours, encode(encoder, fields))).toEqual(fields);
        }
      });
    });
  }
}

const latin1 = (maxLength) =>
  fc.uint8Array({ maxLength, size: "max" }).map((bytes) => Buffer.from(bytes).toString("latin1"));

test("any text survives the Huffman code", () => {
  const check = (text) => {
    const bytes = Buffer.alloc(huffmanLength(text));
    expect(encodeHuffman(text, bytes, 0)).toBe(bytes.length);
    expect(decodeHuffman(bytes, 0, bytes.length)).toBe(text);
  };
  fc.assert(fc.property(latin1(40), check), {
    seed: 1,
    examples: [[String.fromCharCode(...Array(256).keys())], ["0".repeat(9000)]],
  });
});

test("both tables stay in step, whatever the fields and the changes of size", () => {
  const name = fc.oneof(fc.constantFrom(":path", "accept", "cookie", "x-a", "x-b"), latin1(3));
  const value = fc.oneof(fc.constantFrom("", "/", "a", "b".repeat(900)), latin1(200));
  const block = fc.record({ sizes: fc.array(fc.nat(5000), { maxLength: 2 }), fields: fc.array(fc.tuple(name, value)) });
  const check = (blocks) => {
    const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()];
    for (const { sizes, fields } of [...blocks, ...blocks.map(({ fields }) => ({ sizes: [], fields }))]) {
      for (const size of sizes) encoder.limitTable(size);
      for (const _ of [1, 2]) expect(decode(decoder, encode(encoder, fields.flat()))).toEqual(fields.flat());
    }
  };
  fc.assert(fc.property(fc.array(block), check), { seed: 1, numRuns: 50 });
});

describe("the encoder", () => {
  test("gives a repeated field one byte, however many paths come between", () => {
    const encoder = new HpackEncoder();
    const agent = ["user-agent", "urlopen/1.0"];
    encode(encoder, agent);
    for (let index = 0; index < 500; index++) encode(encoder, [":path", `/items/${index}`]);
    expect(encode(encoder, agent)).toHaveLength(1);
    const lengths = [1, 2, 3].map(() => encode(encoder, [":path", "/same"]).length);
    expect(lengths.map((length) => length === 1)).toEqual([false, false, true]);
  });

  test.each(["authorization", "proxy-authorization", "cookie", "x-api-key"])("never indexes %s", (name) => {
    const encoder = new HpackEncoder();
    const blocks = [1, 2, 3].map(() => encode(encoder, [name, "secret"]));
    expect(new Set(blocks).size).toBe(1);
    expect(blocks[0].charCodeAt(0) & 0xf0).toBe(0x10);
  });

  test("announces the least size of the table, and then the last", () => {
    const encoder = new HpackEncoder();
    for (const size of [0, 20, 100_000]) encoder.limitTable(size);
    expect([encode(encoder, []), encode(encoder, [])]).toEqual(["\x20\x3f\xe1\x1f", ""]);
  });
});

describe("the decoder", () => {
  test.each([
    ["index 0", "\x80", /index 0/],
    ["an index past the tables", "\xbe", /index 62/],
    ["an evicted entry", `\x3f\x09\x40\x01a\x01b\x40\x01c\x01d\xbf`, /index 63/],
    ["a larger table than we allow", "\x3f\xe2\x1f", /4097, over the limit of 4096/],
    ["a table size after a field", "\x88\x20", /after its first field/],
    ["an endless integer", `\xff${"\x80".repeat(20)}`, /too long/],
    ["a cut integer", "\xff\x80", /cut short/],
    ["a cut string", "\x04\x05abc", /cut short/],
    ["Huffman padding of zeros", "\x04\x81\x00", /Huffman/],
    ["a whole byte of Huffman padding", "\x04\x82\xf8\xff", /Huffman/],
    ["the EOS symbol", "\x04\x84\xff\xff\xff\xff", /Huffman/],
  ])("refuses %s", (_, block, message) => {
    expect(() => decode(new HpackDecoder(), block)).toThrow(message);
  });

  test("keeps its table up through a list that is too large", () => {
    const decoder = new HpackDecoder();
    expect(decode(decoder, `${literal("big", "x".repeat(100))}\x40\x01a\x01b`, 100)).toBeUndefined();
    expect(decode(decoder, "\xbe", 100)).toEqual(["a", "b"]);
  });

  test("does not take the same bytes for the same field when their index has moved on", () => {
    const decoder = new HpackDecoder();
    const block = (name) => `\x0f\x2f\x01v\x40\x01${name}\x00`;
    decode(decoder, "\x40\x01a\x00");
    expect([decode(decoder, block("b"))[0], decode(decoder, block("c"))[0]]).toEqual(["a", "b"]);
  });
});
