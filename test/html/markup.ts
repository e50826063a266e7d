import fc from "fast-check";

const TAGS = "a b br p li ul ol dd pre h1 table tr td svg title script textarea literal blockquote template".split(" ");
const SCRAPS = [
  ...`< </ > /> <! <!-- --> --!> - <? <![CDATA[ ]]> <!doctype <a </a <td <rest> = " ' href=x colspan=3 rowspan=2
    & &amp &not in; &# x41 ; word 日本語 😀`.split(/\s+/),
  " ",
  "\r\n",
  "\t",
];

/** Tag soup, rich in the places where a parser changes state. */
export const markup = fc
  .array(fc.constantFrom(...SCRAPS, ...TAGS.flatMap((tag) => [`<${tag}>`, `</${tag}>`])), {
    maxLength: 40,
    size: "max",
  })
  .map((parts) => parts.join(""));

export const pieces = (text, size) =>
  Array.from({ length: Math.ceil(text.length / size) }, (_, n) => text.slice(n * size, (n + 1) * size));
