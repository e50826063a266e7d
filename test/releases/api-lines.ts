// Compares two API reports. A line counts within its declaration, so that a member cannot vanish behind a namesake.

const DECLARATION = /^(?:export \{|(?:abstract )?class|interface|type|function|const|namespace|enum) (\w+)/;

/** Each line of a report as `owner: line`. The owner is the declaration that it stands in, or else the file. */
export function linesOf(file: string, report: string): string[] {
  let owner = file;
  return report.split("\n").flatMap((line) => {
    owner = DECLARATION.exec(line)?.[1] ?? owner;
    return /\w/.test(line) ? [`${owner}: ${line.trim()}`] : [];
  });
}

/** Reads pairs of lines, `- released` and `+ what took its place`. */
export function parseWidened(text: string): Map<string, string> {
  return new Map([...text.matchAll(/^- (.*)\n\+ (.*)/gm)].map(([, before, after]) => [before, after]));
}

/** The released lines that are neither there still, nor widened into one that is. */
export function missingLines(released: string[], current: string[], widened: Map<string, string>): string[] {
  const present = new Set(current);
  return released.filter((line) => !present.has(line) && !present.has(widened.get(line)));
}
