import { InvalidURL } from "../core/errors.ts";
import { percentDecode } from "../message/bytes.ts";
import { parseMimeType } from "../message/media-type.ts";
import { URLResponse } from "../message/response.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";

const BASE64_MARK = /; *base64$/i;

/** Node's own decoder ignores what is not base64, which would hide a damaged URL. */
function decodeBase64(bytes: Buffer, url: string): Buffer {
  const text = bytes.toString("latin1").replace(/[\t\n\f\r ]/g, "");
  const digits = text.length % 4 === 0 ? text.replace(/==?$/, "") : text;
  if (digits.length % 4 === 1 || /[^A-Za-z\d+/]/.test(digits))
    throw new InvalidURL("The data is not valid base64", { url });
  return Buffer.from(digits, "base64");
}

/** Opens `data:` URLs, by the Fetch Standard. */
export class DataHandler extends BaseHandler {
  override dataOpen(request: Request): URLResponse {
    const url = request.fullUrl;
    const [content = ""] = url.slice("data:".length).split("#", 1);
    const comma = content.indexOf(",");
    if (comma < 0) throw new InvalidURL("The data: URL has no comma before its data", { url });
    const label = content.slice(0, comma).trim();
    const escaped = percentDecode(content.slice(comma + 1));
    const body = BASE64_MARK.test(label) ? decodeBase64(escaped, url) : escaped;
    const type = parseMimeType(label.replace(BASE64_MARK, "").replace(/^;/, "text/plain;"));
    const headers = {
      "Content-Type": type?.toString() ?? "text/plain;charset=US-ASCII",
      "Content-Length": body.length,
    };
    return new URLResponse(request.getMethod() === "HEAD" ? undefined : body, { url, headers });
  }
}
