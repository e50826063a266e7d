import type { MIMEType } from "node:util";

export interface MediaType {
  /** Such as `text/html`, in lower case. */
  essence: string;
  charset: string | undefined;
}

const COMMON_FORM = /^([\w.+-]+\/[\w.+-]+)(?:; ?charset=([\w-]+))?$/;
const LIST_MEMBER = /(?:[^,"]|"(?:\\.?|[^"\\])*(?:"|$))+/gs;

export function parseMimeType(text: string): MIMEType | undefined {
  try {
    return new (process.getBuiltinModule("node:util").MIMEType)(text);
  } catch {
    return undefined;
  }
}

/** Reads `Content-Type` as the Fetch Standard does: of several types, the last usable one counts. */
export function mediaTypeOf(value: string): MediaType | undefined {
  const common = COMMON_FORM.exec(value);
  if (common?.[1]) return { essence: common[1].toLowerCase(), charset: common[2] };

  let found: MediaType | undefined;
  let firstCharset: string | undefined;
  for (const member of value.match(LIST_MEMBER) ?? []) {
    const type = parseMimeType(member);
    if (type === undefined || type.essence === "*/*") continue;
    const charset = type.params.get("charset") ?? undefined;
    if (type.essence !== found?.essence) firstCharset = charset;
    found = { essence: type.essence, charset: charset ?? firstCharset };
  }
  return found;
}
