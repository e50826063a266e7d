// What connections through every kind of proxy share: their options, and errors that name the proxy.
import { systemCode, URLError, type URLErrorDetails } from "../core/errors.ts";
import type { ConnectionInfo } from "../message/connection.ts";
import { HTTPMessage } from "../message/headers.ts";
import { proxyName } from "../message/proxy-url.ts";
import type { ConnectOptions } from "./endpoint.ts";

export {
  type Credentials,
  credentialsIn,
  isSocks,
  parseProxy,
  proxyEndpoint,
  proxyName,
} from "../message/proxy-url.ts";

/**
 * Without `proxyTls`, a proxy is checked against the same CAs. The client's certificate, `servername`, versions, ciphers
 * and `connectTo` are for the origin alone.
 */
export function optionsForProxy(options: ConnectOptions): ConnectOptions {
  const { ca, caFile, caPath, systemCa, verify } = options.tls ?? {};
  return { ...options, connectTo: undefined, tls: options.proxyTls ?? { ca, caFile, caPath, systemCa, verify } };
}

/**
 * A proxy could not be reached, or would not connect us. Its `code` is `PROXY_FAILED`, or `TIMEOUT` if it was silent.
 * Where it answered, `status` and `headers` are the proxy's.
 */
export class ProxyError extends URLError {
  override name = "ProxyError";
  /** The proxy's URL, without credentials. */
  readonly proxy: string;
  readonly headers: HTTPMessage;
  /** The connection on which the proxy refused CONNECT. */
  readonly connection: ConnectionInfo | undefined;

  constructor(
    proxy: URL,
    what: string,
    details: URLErrorDetails & { headers?: HTTPMessage; connection?: ConnectionInfo | undefined } = {},
  ) {
    super(`The proxy ${proxyName(proxy)} ${what}`, { code: "PROXY_FAILED", ...details });
    this.proxy = proxyName(proxy);
    this.headers = details.headers ?? new HTTPMessage();
    this.connection = details.connection;
  }
}

function hintFor(proxy: URL, { code, cause }: URLError): string {
  if (code === "TLS_CERTIFICATE")
    return "If you trust the issuer of the proxy's certificate, give it as tls.caFile, or as proxyTls.caFile.";
  // People read https_proxy as "the proxy speaks HTTPS", and so write https:// for a plain one.
  if (code === "TLS_FAILED" && /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/.test(systemCode(cause) ?? "")) {
    const plain = proxyName(proxy).replace("https:", "http:");
    return `It does not seem to speak TLS: try ${plain}, which serves https: URLs too.`;
  }
  return 'Check the "proxy" option, or the http_proxy, https_proxy and no_proxy variables.';
}

/** Turns a failure to reach a proxy into an error that names it. The caller's own abort or deadline stays as it is. */
export function blameProxy(proxy: URL, error: unknown, url: string | undefined): unknown {
  const isNetwork = error instanceof URLError && error.step !== undefined && error.code !== "DEADLINE";
  if (!isNetwork || error instanceof ProxyError) return error;
  const code = error.code === "TIMEOUT" ? "TIMEOUT" : "PROXY_FAILED";
  const hint = hintFor(proxy, error);
  const what = `failed: ${error.reason.replace(/^[A-Z](?=[a-z])/, (letter) => letter.toLowerCase())}`;
  return new ProxyError(proxy, what, { code, step: error.step, url, hint, cause: error });
}
