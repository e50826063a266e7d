// Spells values as Python's `str()` does, so that a ported script sends the queries that it sent before.
import { isUint8Array } from "./binary.ts";

const SHORT_ESCAPES: Record<string, string> = { "\t": "\\t", "\n": "\\n", "\r": "\\r" };

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && [null, Object.prototype].includes(Object.getPrototypeOf(value));
}

function escapeCharacter(character: string): string {
  const code = character.codePointAt(0) as number;
  const [letter, width] = code < 0x100 ? ["x", 2] : code < 0x10000 ? ["u", 4] : ["U", 8];
  return SHORT_ESCAPES[character] ?? `\\${letter}${code.toString(16).padStart(width, "0")}`;
}

function stringLiteral(text: string, unprintable: RegExp): string {
  const escaped = text.replaceAll("\\", "\\\\").replace(unprintable, escapeCharacter);
  return text.includes("'") && !text.includes('"') ? `"${escaped}"` : `'${escaped.replaceAll("'", "\\'")}'`;
}

function literal(value: unknown): string {
  if (typeof value === "string") return stringLiteral(value, /(?! )[\p{C}\p{Z}]/gu);
  if (!isUint8Array(value)) return pythonText(value);
  return `b${stringLiteral(Array.from(value, (byte) => String.fromCharCode(byte)).join(""), /[^ -~]/g)}`;
}

function numberText(value: number): string {
  if (!Number.isFinite(value)) return String(value).toLowerCase().replace("infinity", "inf");
  return value !== 0 && Math.abs(value) < 1e-4 ? value.toExponential().replace(/e-(\d)$/, "e-0$1") : String(value);
}

export function pythonText(value: unknown): string {
  if (value === null || value === undefined) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value === "number") return numberText(value);
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (value instanceof Set) return value.size > 0 ? `{${[...value].map(literal).join(", ")}}` : "set()";
  if (!(value instanceof Map || isPlainObject(value))) return String(value);
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return `{${entries.map(([key, item]) => `${literal(key)}: ${literal(item)}`).join(", ")}}`;
}
