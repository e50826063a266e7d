// The `name=value` parameters that follow the value of a header (RFC 9110, section 5.6.6), and `Link` (RFC 8288).
import { escapeRawBytes, percentDecode } from "./bytes.ts";

const QUOTED = String.raw`"(?:\\.?|[^"\\])*(?:"|$)`;
/** The first two choices step over text in which a semicolon starts no parameter. */
const PARAMETER = String.raw`${QUOTED}|^\s*<[^>]*>|(?:^|[;,])\s*([^\s;,="<]+)\s*(?:=\s*(${QUOTED}|[^;,]*))?`;
const LINK = `<([^<>]*)>((?:${QUOTED}|[^,"])*)`;

/** By the name in lower case. The first of a name counts, and one without a value is empty. */
function parametersOf(text: string): Map<string, string> {
  const values = new Map<string, string>();
  for (const [, name, value = ""] of text.matchAll(new RegExp(PARAMETER, "gs"))) {
    if (name === undefined || values.has(name.toLowerCase())) continue;
    values.set(name.toLowerCase(), value.startsWith('"') ? value.replace(/^"|\\(.)|"$/gs, "$1") : value.trim());
  }
  return values;
}

/** `charset'language'text` (RFC 8187). */
function decodeExtended(value: string): string | undefined {
  const [, charset, text = ""] = /^([\w-]+)'[^']*'(.*)$/s.exec(value) ?? [];
  try {
    return charset && new TextDecoder(charset, { fatal: true }).decode(percentDecode(escapeRawBytes(text)));
  } catch {
    return undefined;
  }
}

/** The value of `name*` where that can be decoded, or else that of `name`. */
export function parameterOf(header: string, name: string): string | undefined {
  const values = parametersOf(header);
  return decodeExtended(values.get(`${name.toLowerCase()}*`) ?? "") ?? values.get(name.toLowerCase());
}

/** The target of the first link with this relation. One with an `anchor` is about another resource (section 3.2). */
export function linkTarget(header: string, relation: string): string | undefined {
  for (const [, target = "", rest = ""] of header.matchAll(new RegExp(LINK, "gs"))) {
    const values = parametersOf(rest);
    const relations = values.get("rel")?.toLowerCase().split(/\s+/);
    if (relations?.includes(relation) && !values.get("anchor")) return escapeRawBytes(target.trim());
  }
  return undefined;
}
