import { count, type FlagTable, fileName, type Piece, pieces } from "./table.ts";

function output(text: string, earlier: Piece[] | undefined, flag: string): Piece[] {
  return pieces(fileName(text), earlier, flag);
}

const offset = (text: string): number | "-" => (text === "-" ? text : count(text));

export const DOWNLOADS = {
  output: { short: "o", arg: "<file>", into: "outputs", parse: output, help: "Save to a file" },
  "remote-name": { short: "O", into: "outputs", parse: pieces, help: "Save under the name in the URL" },
  "remote-name-all": { help: "-O for every URL" },
  "remote-header-name": { short: "J", help: "With -O, take the name that the server gives" },
  "output-dir": { arg: "<dir>", help: "The folder for -o and -O" },
  "create-dirs": { help: "Make missing folders" },
  clobber: { help: "Let -J replace a file; --no-clobber never replaces one" },
  "continue-at": { short: "C", arg: "<offset|->", parse: offset, help: "Go on with an interrupted transfer" },
  checksum: { arg: "<hash>", help: "Keep the file only if it matches sha256:HEX or SRI" },
  "remote-time": { short: "R", help: "Give the file the time that it has on the server" },
  "remove-on-error": { help: "Leave no part of a failed download" },
} as const satisfies FlagTable;
