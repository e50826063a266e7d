// The version of HTTP, and how its messages are framed.
import { BaseHandler } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";

/** A redirect may change the scheme, so the version is chosen for each hop. */
class HttpSettings extends BaseHandler {
  readonly #flags: Flags;

  constructor(flags: Flags) {
    super();
    this.#flags = flags;
  }

  override anyRequest(request: Request): void {
    const { curl, alpn, trEncoding, requestTarget } = this.#flags;
    // HTTP/2 has no transfer codings, and no request line.
    const needsHttp1 = trEncoding || requestTarget !== undefined;
    const { httpVersion = curl && !needsHttp1 ? "2 over TLS" : "1.1" } = this.#flags;
    const overTls = request.type === "https" && alpn !== false ? "2" : "1.1";
    request.options.httpVersion = httpVersion === "2 over TLS" ? overTls : httpVersion;
    if (!trEncoding || request.options.httpVersion === "2" || request.hasHeader("TE")) return;
    const connection = request.getHeader("Connection");
    request.addUnredirectedHeader("Connection", connection ? `${connection}, TE` : "TE");
    request.addUnredirectedHeader("TE", "gzip");
  }
}

export function setUpHttp(flags: Flags): Setup {
  const { raw, ignoreContentLength, requestTarget, expect100Timeout } = flags;
  // As in curl, 0 stands for the default.
  const expectTimeout = expect100Timeout || undefined;
  return {
    options: {
      raw,
      ignoreContentLength,
      requestTarget,
      expectTimeout,
      allowHttp09: flags["http0.9"],
      allowCutHead: flags.curl,
      replaysAnyMethod: flags.curl,
    },
    handlers: [new HttpSettings(flags)],
  };
}
