// The TLS handshake. This module and `node:tls` load with the first secure connection.

import type { NetConnectOpts, Socket } from "node:net";
import type { ConnectionOptions, PeerCertificate, SecureContext, TLSSocket } from "node:tls";
import { messageOf, systemCode, URLError } from "../../core/errors.ts";
import { printable } from "../../core/redact.ts";
import { remember } from "../../core/remember.ts";
import { connectTimeoutOf, within } from "../../core/watchdog.ts";
import { setPeerCertificate } from "../../message/connection.ts";
import { destinationKey } from "../../message/destination.ts";
import type { Endpoint } from "../../message/endpoint.ts";
import { isAddress } from "../../message/endpoint.ts";
import { withoutZone } from "../../message/zone.ts";
import type { ConnectOptions } from "../endpoint.ts";
import { nodeTls } from "./revisions.ts";
import { secureContextFor } from "./secure-context.ts";

export interface HandshakeOptions {
  url: string | undefined;
  /** The protocols to offer by ALPN. */
  alpn?: string[] | undefined;
  /** The session to resume, in place of the last one with this endpoint. */
  session?: Buffer | undefined;
}

const MAX_SESSIONS = 500;
/** Node gives no certificate where a session was resumed, so that is kept with the ticket. */
type Ticket = { ticket: Buffer; certificate: Buffer | undefined };
const sessions = new WeakMap<SecureContext, Map<string, Ticket>>();

const TRUST_HINT = "If you trust its issuer, give that certificate as tls.caFile.";
const OLD_HINT = 'To allow old ones, set tls.minVersion to "TLSv1" and tls.ciphers to "DEFAULT@SECLEVEL=0".';
const HINTS: [RegExp, string][] = [
  [
    /CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/,
    "The server needs a current certificate, unless this machine's clock is wrong.",
  ],
  [/ALTNAME/, "Use one of the names that the certificate is for."],
  [/UNABLE_TO_VERIFY_LEAF/, `The server may have left out an intermediate certificate. ${TRUST_HINT}`],
  [/SELF_SIGNED|UNABLE_TO_(GET|VERIFY)|UNTRUSTED/, TRUST_HINT],
  [
    /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/,
    "The server does not seem to speak TLS on this port: try without, as in http://.",
  ],
  [
    /CERTIFICATE_REQUIRED|BAD_CERTIFICATE|UNKNOWN_CA/,
    "The server wants a client certificate that it trusts: see tls.cert. It does not follow a redirect to another host.",
  ],
  [/HANDSHAKE_FAILURE/, `The server may want a client certificate (see tls.cert), or other ciphers. ${OLD_HINT}`],
  [
    /LEGACY_RENEGOTIATION/,
    "The server's TLS is too old: it needs a tls.secureContext with SSL_OP_LEGACY_SERVER_CONNECT.",
  ],
  [/PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL/, `The server's TLS is too old, or too new for tls.maxVersion. ${OLD_HINT}`],
  [/KEY_TOO_SMALL|LEGACY_SIGALG|WRONG_SIGNATURE_TYPE/, `The server's keys or signatures are too old. ${OLD_HINT}`],
];

/** Explains a failure of TLS. Under TLS 1.3 a refused client certificate shows only after the handshake. */
export function tlsFailure(cause: unknown, url: string | undefined, isCertificate = false): URLError {
  const { reason: short, host, cert } = cause as { reason?: string; host?: string; cert?: PeerCertificate };
  // For an address, Node's own message lists none of the certificate's names.
  const misnamed = host && cert?.subjectaltname && `it is not for ${host}, but for ${cert.subjectaltname}`;
  const detail = printable(misnamed || (!isCertificate && short) || messageOf(cause));
  const reason = isCertificate ? `The server's certificate was refused (${detail})` : `TLS failed (${detail})`;
  const hint = HINTS.find(([pattern]) => pattern.test(systemCode(cause) ?? ""))?.[1];
  const closed = systemCode(cause) === "ECONNRESET" || systemCode(cause) === "EPIPE";
  const code = isCertificate ? "TLS_CERTIFICATE" : closed ? "CONNECTION_CLOSED" : "TLS_FAILED";
  return new URLError(reason, { code, step: "tls", url, hint, cause });
}

export const CERTIFICATE_REFUSAL = /^(CERT_|UNABLE_TO_(GET|VERIFY)_|ERR_TLS_CERT_ALTNAME)|SELF_SIGNED/;

/** Deno leaves `authorizationError` unset, so the code counts too. */
function refusedCertificate(socket: TLSSocket, cause: unknown): boolean {
  return Boolean(socket.authorizationError) || CERTIFICATE_REFUSAL.test(systemCode(cause) ?? "");
}

/** Private CAs put an address in the common name. As for a name, that counts only where no other is listed. */
function isCommonAddress(host: string, { subject, subjectaltname = "" }: PeerCertificate): boolean {
  return isAddress(host) && subject?.CN === host && !/DNS:|IP Address:/.test(subjectaltname);
}

/** Node's check of the certificate's names. That would take `a.test..` for `a.test`, which is another name. */
function checkIdentity(host: string, cert: PeerCertificate): Error | undefined {
  if (isCommonAddress(host, cert)) return undefined;
  if (!host.endsWith("..")) return nodeTls().checkServerIdentity(host, cert);
  return Object.assign(new Error(`it is not for ${host}`), { code: "ERR_TLS_CERT_ALTNAME_INVALID", host, cert });
}

/**
 * Gives why the handshake failed, or `undefined`. It must listen in the tick that made the socket: mocking tools emit
 * `secureConnect` right after `connect`. The error listener stays, so that a later error cannot crash the process.
 */
function outcomeOf(socket: TLSSocket): Promise<unknown> {
  return new Promise((resolve) => {
    const closed = (): void => resolve(Object.assign(new Error("the connection closed"), { code: "ECONNRESET" }));
    socket.on("error", resolve).once("close", closed);
    socket.once("secureConnect", () => {
      socket.off("close", closed);
      resolve(undefined);
    });
  });
}

/** One handshake with one endpoint: `start` may be tried on several addresses, and `finish` awaits the winner. */
export interface Handshake {
  start(transport: NetConnectOpts | { socket: Socket }): TLSSocket;
  finish(socket: Socket): Promise<TLSSocket>;
}

export async function prepareHandshake(
  endpoint: Endpoint,
  options: ConnectOptions,
  { url, alpn, session }: HandshakeOptions,
): Promise<Handshake> {
  const servername = options.tls?.servername;
  const name = servername || withoutZone(endpoint.host);
  const verify = options.tls?.verify !== false;
  const checkName = verify && options.tls?.checkHostname !== false;
  const secureContext = await secureContextFor(options.tls);
  const known = sessions.get(secureContext) ?? new Map<string, Ticket>();
  sessions.set(secureContext, known);
  // A resumed session skips the checks, so it serves only calls that ask for the same ones.
  const server = `${endpoint.host} ${endpoint.port} ${destinationKey(endpoint, options)} ${options.unixSocket}`;
  const key = `${server} ${verify} ${checkName} ${servername}`;
  const earlier = known.get(key);
  const settings: ConnectionOptions = {
    secureContext,
    // SNI holds no address and no trailing dot (RFC 6066, section 3).
    servername: servername === "" || isAddress(name) ? "" : name.replace(/\.$/, ""),
    ALPNProtocols: alpn,
    session: session ?? earlier?.ticket,
    // Always given, so that NODE_TLS_REJECT_UNAUTHORIZED has no say.
    rejectUnauthorized: verify,
  };

  const outcomes = new Map<Socket, Promise<unknown>>();

  return {
    start(transport: NetConnectOpts | { socket: Socket }): TLSSocket {
      let certificate: Buffer | undefined;
      const checkServerIdentity = (_: string, peer: PeerCertificate): Error | undefined => {
        certificate = peer.raw;
        return checkName ? checkIdentity(name, peer) : undefined;
      };
      const socket = nodeTls().connect({ ...settings, checkServerIdentity, ...transport });
      outcomes.set(socket, outcomeOf(socket));
      // A mocking tool's socket may lack the method.
      const findCertificate = (): Buffer | undefined =>
        (certificate ??= socket.getPeerCertificate?.()?.raw ?? earlier?.certificate);
      socket.once("secureConnect", () => setPeerCertificate(socket, findCertificate()));
      return socket.on("session", (ticket) => {
        remember(known, key, { ticket, certificate: findCertificate() }, MAX_SESSIONS);
      });
    },
    finish: (started) =>
      within<TLSSocket>(options, { url, step: "tls", timeout: connectTimeoutOf(options) }, (resolve, reject) => {
        const socket = started as TLSSocket;
        void outcomes.get(socket)?.then((cause) => {
          if (cause === undefined) resolve(socket);
          else reject(tlsFailure(cause, url, verify && refusedCertificate(socket, cause)));
        });
        outcomes.clear();
        return () => known.delete(key);
      }).catch((error: unknown) => {
        started.destroy();
        throw error;
      }),
  };
}

/** Starts TLS on an open socket, which is closed if that fails. */
export async function startTls(
  socket: Socket,
  endpoint: Endpoint,
  options: ConnectOptions,
  how: HandshakeOptions,
): Promise<TLSSocket> {
  try {
    const handshake = await prepareHandshake(endpoint, options, how);
    if (socket.destroyed)
      throw new URLError("The connection closed", { code: "CONNECTION_CLOSED", step: "tls", url: how.url });
    return await handshake.finish(handshake.start({ socket }));
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
