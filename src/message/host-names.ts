// What holds for a host's name however it is looked up. No I/O.
import { messageOf, systemCode, URLError } from "../core/errors.ts";

/**
 * Names under `localhost` are the loopback address and go to no name server (RFC 6761, section 6.3), as in curl and
 * browsers. Many systems know only `localhost` itself. Any other name gives `undefined`.
 */
export function reservedAddresses(host: string): { address: string; family: number }[] | undefined {
  if (!/\.localhost\.?$|^localhost\.$/i.test(host)) return undefined;
  return [
    { address: "127.0.0.1", family: 4 },
    { address: "::1", family: 6 },
  ];
}

export function hostNotFound(host: string, url: string | undefined, cause?: unknown): URLError {
  const code = systemCode(cause);
  const hint = code === "EAI_AGAIN" ? "The name server did not answer: check the network." : "Check its spelling.";
  const why = cause === undefined ? "it has no address" : (code ?? messageOf(cause));
  return new URLError(`Cannot find ${host} (${why})`, { code: "HOST_NOT_FOUND", step: "dns", url, hint, cause });
}
