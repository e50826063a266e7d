// The drives and shares of Windows in `file:` URLs (RFC 8089, appendix E).
import { systemPath } from "../core/devices.ts";
import { InvalidURL } from "../core/errors.ts";

/** A share is `file://host/share`, or has its host in the path, as `pathnameToUrl` writes it. */
export function windowsPathOf({ host, pathname, href }: Readonly<URL>): string {
  const invalid = (reason: string): InvalidURL => new InvalidURL(`The file: URL ${reason}`, { url: href });
  if (/%5c/i.test(pathname)) throw invalid("has a backslash within a name");
  let path: string;
  try {
    // A percent sign that starts no escape stands for itself.
    path = decodeURIComponent(pathname.replace(/%(?![\da-f]{2})/gi, "%25"));
  } catch {
    throw invalid("has a name that is not UTF-8");
  }
  if (host !== "") path = `//${process.getBuiltinModule("node:url").domainToUnicode(host)}${path}`;
  const [, drive = "", rest = path] = /^\/+([a-z])[:|](?:$|(?=\/))(.*)/is.exec(path) ?? [];
  if (/[:|?*"<>]/.test(rest)) throw invalid("has a character that Windows allows in no name");
  if (drive !== "") return systemPath(`${drive}:${rest || "/"}`.replaceAll("/", "\\"), true);
  // The host "." would lead to the machine's disks and pipes.
  if (/^\/\/(?!\/*(?!\.\/)[^/]+\/[^/])/.test(path)) throw invalid("names no share, as file://host/share/ does");
  return systemPath(path, true)
    .replace(/^\/{3,}/, "//")
    .replaceAll("/", "\\");
}
