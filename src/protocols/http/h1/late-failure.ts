// The error for a connection that fails before any response, though it had seemed open. That is how TLS 1.3 refuses
// a client's certificate, and how a mocking tool's socket reports everything: a mocked error, or a failure to dial.
import { messageOf, systemCode, URLError } from "../../../core/errors.ts";
import { printable } from "../../../core/redact.ts";
import { connectFailure } from "../../../net/race.ts";
import { CERTIFICATE_REFUSAL, tlsFailure } from "../../../net/tls/handshake.ts";
import { RemoteDisconnected } from "../wire/errors.ts";

export function lateFailure(cause: unknown, url: string): URLError {
  if (cause instanceof URLError) return cause;
  const code = systemCode(cause) ?? "";
  if (code.startsWith("ERR_SSL_")) return tlsFailure(cause, url);
  if (CERTIFICATE_REFUSAL.test(code)) return tlsFailure(cause, url, true);
  if (code === "ECONNREFUSED") return connectFailure([{ name: new URL(url).host, error: cause }], url);
  const reason = `The connection failed (${printable(messageOf(cause))})`;
  return new RemoteDisconnected(reason, { code: "CONNECTION_CLOSED", step: "response", url, cause });
}
