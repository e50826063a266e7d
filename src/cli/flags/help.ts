// --help and --version.
import { OpenerDirector } from "../../opener/director.ts";
import { FLAGS, GROUPS } from "./index.ts";
import type { Flag } from "./table.ts";

const EXAMPLES = `Examples:
  urlopen example.com/api/users               Print a body
  urlopen --text example.com                  Read a page as text
  urlopen --json '{"name":"ada"}' URL         POST JSON
  urlopen -O -C - --checksum sha256:HEX URL   Download, resume and verify
  urlopen --curl -fsSL URL                    Run a line written for curl
`;

const MAIN = "request header data form upload-file user include output remote-name write-out silent verbose curl help";

function line(name: string, { short, arg, help, negated }: Flag): string {
  const usage = `${short ? `-${short}, ` : ""}--${negated ? "no-" : ""}${name}${arg ? ` ${arg}` : ""}`;
  return `  ${usage.padEnd(26)}  ${help}\n`;
}

/** `topic` is `all`, a word of a group's title, or a flag. */
export function helpText(topic = ""): string {
  const flag = FLAGS.get(topic.replace(/^--(no-)?/, ""));
  if (flag && topic.startsWith("--")) return line(topic.replace(/^--(no-)?/, ""), flag);
  const groups = Object.entries(GROUPS)
    .filter(([title]) => topic === "all" || title.toLowerCase().split(" ").includes(topic.toLowerCase()))
    .map(([title, table]) => `${title}:\n${Object.entries<Flag>(table).reduce((all, row) => all + line(...row), "")}`);
  if (groups.length > 0) return `${groups.join("\n")}\nEach switch has a --no- form, which turns it off.\n`;
  const main = MAIN.split(" ").map((name) => line(name, FLAGS.get(name) as Flag));
  return `${EXAMPLES}\nUsage: urlopen [flags] URL...\n${main.join("")}`;
}

export function versionText(): string {
  return `${new Map(new OpenerDirector().addHeaders).get("User-Agent")?.replace("/", " ")}\n`;
}
