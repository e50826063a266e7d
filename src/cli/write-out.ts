// The format of -w.

import { appendFile, writeFile } from "node:fs/promises";
import { systemPath } from "../core/devices.ts";
import { printable } from "../core/redact.ts";
import { USER_AGENT } from "../opener/version.ts";
import { type Facts, factsOf, type Outcome } from "./facts.ts";
import type { Flags } from "./flags/index.ts";
import { screen, stderr } from "./log.ts";
import { cannotWrite, stdout } from "./output.ts";
import type { Trace } from "./trace.ts";

const ESCAPES: Readonly<Record<string, string>> = { "%%": "%", "\\n": "\n", "\\r": "\r", "\\t": "\t" };
const TOKEN = /%(header|output)?\{([^}]*)\}|[%\\].|[^%\\]+|./gs;

function formatFact(name: string, value: Facts[string] | undefined): string {
  if (name.startsWith("time_")) return Number(value).toFixed(6);
  return /_code$|^http_connect$/.test(name) ? String(value).padStart(3, "0") : String(value ?? "");
}

/** With --curl, each name has a line of its own. */
function headerJson({ response }: Trace, { curl }: Flags): string {
  const names = new Set(Array.from(response?.headers ?? [], ([name]) => name.toLowerCase()));
  const members = [...names].map((name) => `${JSON.stringify(name)}:${JSON.stringify(response?.headers.getAll(name))}`);
  return curl ? `{${members.join(",\n")}\n}` : `{${members.join(",")}}`;
}

/** `target` is `stdout`, `stderr`, or a file after `>` or `>>`. */
async function send(target: string, text: string): Promise<void> {
  if (target === "stdout" && stdout.isTerminal) screen.makeRoom();
  if (target === "stdout") return stdout.write(text);
  if (target === "stderr") return stderr.write(text);
  const path = target.replace(/^>>?/, "");
  const write = target.startsWith(">>") ? appendFile : writeFile;
  await write(systemPath(path), text).catch((cause: unknown) => Promise.reject(cannotWrite(path, cause)));
}

export async function writeOut(format: string, trace: Trace, outcome: Outcome, flags: Flags): Promise<void> {
  const facts = factsOf(trace, outcome, flags);
  const variable = (name: string): string => {
    if (name === "json") return JSON.stringify({ ...facts, curl_version: USER_AGENT });
    if (name === "header_json") return headerJson(trace, flags);
    if (Object.hasOwn(facts, name)) return formatFact(name, facts[name]);
    stderr.write(`urlopen: -w has no variable "${printable(name)}"\n`);
    return "";
  };
  let [target, text] = ["stdout", ""];
  for (const [whole, kind, given] of format.matchAll(TOKEN)) {
    const name = given?.toLowerCase();
    if (name === undefined) text += ESCAPES[whole] ?? whole;
    else if (kind === "output" || (!kind && (name === "stdout" || name === "stderr"))) {
      await send(target, text);
      [target, text] = [kind ? `${given?.startsWith(">>") ? "" : ">"}${given}` : name, ""];
    } else if (!kind && name === "onerror") {
      if (outcome.status === 0) break;
    } else {
      const value = kind
        ? Buffer.from(trace.response?.headers.getAll(name)[0] ?? "", "latin1").toString()
        : variable(name);
      const { isTerminal } = target === "stderr" ? stderr : stdout;
      text += isTerminal ? value.replace(/.+/g, (line) => printable(line, Number.POSITIVE_INFINITY)) : value;
    }
  }
  await send(target, text);
}
