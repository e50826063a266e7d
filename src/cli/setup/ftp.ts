// FTP, and uploads to `file:` URLs.
import type { URLResponse } from "../../message/response.ts";
import { warn } from "../errors.ts";
import { CommandFileHandler } from "../file-handler.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";
import { CommandFTPHandler } from "../ftp/handler.ts";
import { ftpOptionsOf } from "../ftp/options.ts";

/** What -I shows of an `ftp:` or `file:` URL, which has no head of its own. */
export function headOfFile({ url, headers }: URLResponse, { curl }: Flags): string {
  const line = (name: string): string => (headers.has(name) ? `${name}: ${headers.get(name)}\r\n` : "");
  if (!curl) return `${Array.from(headers, ([name]) => line(name)).join("")}\r\n`;
  const size = headers.has("Content-Length") ? `${line("Content-Length")}Accept-ranges: bytes\r\n` : "";
  return url.startsWith("file:") ? `${size}${line("Last-Modified")}\r\n` : line("Last-Modified") + size;
}

export async function setUpFtp(flags: Flags): Promise<Setup> {
  if (flags.ftpSslCcc || flags.ftpSslCccMode) warn("CCC is not supported, so FTP's commands keep their TLS", flags);
  if (flags.ftpSkipPasvIp === false) warn("The address in a PASV reply is always ignored", flags);
  return { handlers: [new CommandFTPHandler(await ftpOptionsOf(flags), flags), new CommandFileHandler(flags)] };
}
