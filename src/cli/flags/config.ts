// The syntax of -K and .curlrc.

export interface ConfigLine {
  number: number;
  /** With its dashes, which the file may leave out. */
  flag: string;
  value: string | undefined;
  /** Whether words follow a value that has no quotes. They are dropped. */
  hasMore: boolean;
}

const ESCAPES: Readonly<Record<string, string>> = { t: "\t", n: "\n", r: "\r", v: "\v" };

export function parseConfig(text: string): ConfigLine[] {
  return text.split("\n").flatMap((whole, at) => {
    const line = whole.trimStart();
    if (/^([#/*]|$)/.test(line)) return [];
    // Only a name with no dashes may be followed by = or :.
    const [, name = "", rest = ""] = (line[0] === "-" ? /^(\S+)\s*(.*)/s : /^([^\s=:]*)[\s=:]*(.*)/s).exec(line) ?? [];
    const [, quoted, bare, more = ""] = /^(?:"((?:\\.|[^"\\])*)|(\S+)\s*(.*))/s.exec(rest) ?? [];
    const value = quoted?.replace(/\\(.)/gs, (_, letter: string) => ESCAPES[letter] ?? letter) ?? bare;
    return { number: at + 1, flag: name[0] === "-" ? name : `--${name}`, value, hasMore: /^[^#]/.test(more) };
  });
}
