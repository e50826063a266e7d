// The URL and the options of one transfer.
import { createReadStream } from "node:fs";
import { basename } from "node:path";
import { percentDecode } from "../message/bytes.ts";
import type { RequestOptions } from "../opener/options.ts";
import { CommandError } from "./errors.ts";
import type { Job } from "./flags/index.ts";
import { openRegular } from "./input.ts";
import type { Session } from "./session.ts";

const HAS_SCHEME = /^([a-z][a-z\d+.-]*:\/|(data|news|snews):)/i;

/** As in curl, a URL with no scheme is HTTP, or FTP if its host starts with `ftp.`. */
function withScheme(url: string): string {
  if (url === "" || HAS_SCHEME.test(url)) return url;
  if (/^[./\\]/.test(url)) throw new CommandError("The URL has no host. For a local file, use a file: URL.", 3);
  return `${/^([^/@]*@)?ftp\./i.test(url) ? "ftp" : "http"}://${url}`;
}

/** An upload to a folder goes under the name of its file. */
function uploadUrl(text: string, path: string): string {
  if (path === "-" || !URL.canParse(text)) return text;
  const url = new URL(text);
  if (url.pathname.endsWith("/")) url.pathname += encodeURIComponent(basename(path));
  return url.href;
}

export async function buildRequest(job: Job, session: Session): Promise<{ url: string; options: RequestOptions }> {
  const { flags, body, query } = session;
  const headers = session.headers.copy();
  let url = withScheme(job.url);
  let data = body?.data;
  if (job.upload !== undefined) {
    url = uploadUrl(url, job.upload);
    data = (await openRegular(job.upload)) ?? (job.upload === "-" ? process.stdin : createReadStream(job.upload));
    headers.addDefault("Content-Type", null);
  } else if (body !== undefined) {
    if (flags.form.length > 0) headers.replace("Content-Type", body.type);
    headers.addDefault("Content-Type", body.type);
    if (!headers.get("Transfer-Encoding")) headers.addDefault("Content-Length", String(body.length));
  }
  const isPrinted = job.output === undefined || job.output === "-";
  const isShown = !flags.head && (isPrinted || flags.text === true);
  const options: RequestOptions = {
    ...session.options,
    method: flags.request ?? (flags.head ? "HEAD" : job.upload === undefined ? undefined : "PUT"),
    headers: headers.entries,
    data,
    query,
    // Left open, a range is decoded only where it turns out to be the whole.
    decompress: flags.compressed ?? (isShown && (flags.range ? undefined : true)),
    httpVersion: flags.http2PriorKnowledge || (flags.http2 && /^https:/i.test(url)) ? "2" : undefined,
  };
  // A login in the URL gives way to -u, and obeys --digest.
  if (URL.canParse(url) && (options.auth || flags.digest)) {
    const parsed = new URL(url);
    if (parsed.username !== "") {
      const [user, password] = [parsed.username, parsed.password].map(decodeLogin) as [string, string];
      options.auth ??= { user, password, scheme: "digest" };
      parsed.username = parsed.password = "";
      url = parsed.href;
    }
  }
  return { url, options };
}

function decodeLogin(text: string): string {
  return percentDecode(text).toString();
}
