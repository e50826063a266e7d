// The ;encoder= of a part (RFC 2045, section 6).
import { CommandError, EXIT } from "../errors.ts";

const MAX_LINE = 76;

function quotedPrintable(bytes: Buffer): Buffer {
  const hex = (byte: string): string => `=${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`;
  const lines = bytes.toString("latin1").split("\r\n");
  const folded = lines.map((line) => {
    const units = line.replace(/[^\t -<>-~]|[\t ]$/g, hex).match(/=..|./g) ?? [];
    let [text, width] = ["", 0];
    for (const [at, unit] of units.entries()) {
      // A line that goes on needs room for its "=".
      if (width + unit.length > MAX_LINE - (at < units.length - 1 ? 1 : 0)) [text, width] = [`${text}=\r\n`, 0];
      [text, width] = [text + unit, width + unit.length];
    }
    return text;
  });
  return Buffer.from(folded.join("\r\n"));
}

function sevenBit(bytes: Buffer): Buffer {
  if (bytes.every((byte) => byte < 0x80)) return bytes;
  throw new CommandError("A part with ;encoder=7bit holds bytes beyond ASCII", EXIT.read);
}

/** `undefined` leaves the content as it is. */
export const ENCODERS: ReadonlyMap<string, ((bytes: Buffer) => Buffer) | undefined> = new Map([
  ["binary", undefined],
  ["8bit", undefined],
  ["7bit", sevenBit],
  ["base64", (bytes: Buffer) => Buffer.from(bytes.toString("base64").replace(/.{76}(?=.)/g, "$&\r\n"))],
  ["quoted-printable", quotedPrintable],
]);
