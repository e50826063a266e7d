// Comments that an author meant to close, but not as the HTML Standard demands, such as `<!-- note -- >`.
//
// By the Standard, such a comment runs on to the end of the next one, or of the page. SGML, and so Python's parsers,
// allow the space. We keep to the Standard for each comment that it closes by itself, and end the others where their
// author did.

const OPENING = "<!--";
const SPACED_END = /--!?\s+>/;
/** Looser ends, for a comment that nothing at all closes: one dash, or a `>` that is not the end of a tag inside it. */
const LAST_RESORTS = [/-\s*>/, /^[^<>]*>/];

/** `part` is an opening and what follows it, up to the next. */
function closed(part: string, ends: RegExp[]): string {
  for (const end of ends) {
    const match = end.exec(part.slice(OPENING.length));
    if (match === null) continue;
    const after = OPENING.length + match.index + match[0].length;
    return `${part.slice(0, after - 3)}-->${part.slice(after)}`;
  }
  return part;
}

/**
 * Takes the source of what the tokenizer read as one comment, and gives it with proper ends written over the sloppy
 * ones. The length stays the same, so offsets into the one hold for the other.
 */
export function withCommentsClosed(source: string, ranToEnd: boolean): string {
  // Outside SVG and MathML this is a bogus comment that ends at the first `>`, but the tokenizer looks for `]]>`.
  if (source.startsWith("<![CDATA[")) return ranToEnd ? source.replaceAll("<![CDATA[", "<![cdata[") : source;
  if (!source.startsWith(OPENING) || (!ranToEnd && !source.includes(OPENING, 1))) return source;
  const parts = source.split(/(?=<!--)/);
  const last = ranToEnd ? "" : parts.pop();
  const ends = ranToEnd ? [SPACED_END, ...LAST_RESORTS] : [SPACED_END];
  return parts.map((part) => closed(part, ends)).join("") + last;
}

/** The text of a comment whose end was written over, from its source. */
export function textOfMended(source: string): string {
  const text = source.slice(OPENING.length, -1);
  const dashes = text.trimEnd().replace(/!$/, "").trimEnd();
  return dashes.endsWith("-") ? dashes.replace(/--?$/, "") : text;
}
