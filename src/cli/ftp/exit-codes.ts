// curl's exit code for each way in which an FTP server can refuse.
import type { URLError } from "../../core/errors.ts";
import type { ReplyError } from "../../net/line/replies.ts";

export const FTP_EXIT = { port: 30, rest: 31, offset: 36 } as const;

/** By what the reply answers. */
const BY_SUBJECT: [subject: RegExp, status: number][] = [
  [/^the connection$/, 8],
  [/^(CWD|MKD)$/, 9],
  [/^ACCT$/, 11],
  [/^(EPSV|PASV)$/, 13],
  [/^TYPE$/, 17],
  [/^the rest of the transfer$/, 18],
  [/^the command /, 21],
  [/^(STOR|APPE)$/, 25],
  [/^(PORT|EPRT)$/, FTP_EXIT.port],
  [/^REST$/, FTP_EXIT.rest],
  [/^(AUTH|PROT)$/, 64],
  [/^(USER|PASS)$/, 67],
  [/^PRET$/, 84],
];

/** `undefined` for an error that is no reply of an FTP server. */
export function ftpStatusOf(error: URLError): number | undefined {
  const { url, code, status, subject, cause } = error as ReplyError;
  if (!/^ftps?:/.test(url ?? "")) return undefined;
  if (code === "BAD_RESPONSE") return status === 227 ? 14 : undefined;
  if (code === "INVALID_ARGUMENT" && /^The (path|user name|password)/.test(error.reason)) return 3;
  if (code === "CONNECTION_CLOSED") return 56;
  // An append that broke off is wrapped, so that it is not retried.
  if (code === "UPLOAD_FAILED" && (cause as Partial<URLError> | undefined)?.url === url) {
    return ftpStatusOf(cause as URLError) ?? ((cause as URLError).code === "TIMEOUT" ? 28 : undefined);
  }
  if (subject === undefined) return undefined;
  // Servers send a 421 when they have waited too long.
  if (status === 421) return 28;
  if ((subject === "RETR" || subject === "SIZE") && status === 550) return 78;
  if (subject === "the rest of the transfer" && status === 552) return 70;
  if (subject === "the rest of the transfer" && status === 425) return 10;
  // What is left is the command of a download or a listing.
  return BY_SUBJECT.find(([pattern]) => pattern.test(subject))?.[1] ?? 19;
}
