// Names for encodings that the Encoding Standard lacks, but Java, Python, Windows and MySQL use and servers pass on.
import type { HTTPMessage } from "./headers.ts";

const CODE_PAGES: Readonly<Record<string, string>> = {
  866: "ibm866",
  932: "shift_jis",
  936: "gbk",
  949: "euc-kr",
  950: "big5",
};

/** One media type, or none, and then a charset that is not written as a parameter, as in `text/html charset=gbk`. */
const SLOPPY_TYPE = /^(?:[\w.+-]+\/[\w.+-]+[\s,;:]+)?charset\s*[=:]\s*["']?([\w-]+)["';\s]*$/i;

/** The charset that `Content-Type` names, however it is written. */
export function looseCharsetOf(headers: HTTPMessage): string | undefined {
  return headers.charset ?? SLOPPY_TYPE.exec(headers.get("content-type") ?? "")?.[1];
}

/** The standard's spelling of a label such as `cp932`, `x-windows-949`, `ISO8859_1` or `EUC_KR`. Others are left as they are. */
export function respelled(label: string): string {
  const bare = label.toLowerCase().replace(/^x-|[\s_-]/g, "");
  const page = /^(?:windows|win|cp|ms|ibm)?(\d{3,4})$/.exec(bare)?.[1];
  if (page !== undefined) return CODE_PAGES[page] ?? `windows-${page}`;
  if (bare === "shiftjis") return "shift_jis";
  if (bare === "euccn") return "gbk";
  return bare.replace(/^(?:iso)?8859(?=\d)/, "iso-8859-").replace(/^(euc|koi8)(?=.)/, "$1-");
}
