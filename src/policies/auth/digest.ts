// The hashes of Digest authentication (RFC 7616). Strings hold one byte to a character, except the credentials.
import type { Hash } from "node:crypto";
import { toBuffer } from "../../message/bytes.ts";
import type { Challenge } from "../../message/challenge.ts";
import { tokensOf } from "../../message/headers.ts";
import type { Credentials } from "../../message/proxy-url.ts";
import { openData, type RequestData } from "../../message/request-data.ts";

/** By the protocol's names and by Node's, weakest first. */
const HASHES = new Map([
  ["MD5", "md5"],
  ["SHA", "sha1"],
  ["SHA-256", "sha256"],
  ["SHA-512", "sha512"],
  ["SHA-512-256", "sha512-256"],
]);
const BY_STRENGTH = [...HASHES.values()];

/** A Digest challenge that we can answer. */
export interface DigestChallenge extends Challenge {
  nonce: string;
  hash: string;
  isSession: boolean;
  qop: "auth" | "auth-int" | undefined;
}

/** What one answer covers. */
export interface DigestInput {
  method: string;
  uri: string;
  /** How many times the nonce has been used, this time included. */
  count: number;
  cnonce: string;
  /** For `auth-int`. */
  bodyHash?: string | undefined;
}

export function isSet({ params }: Challenge, flag: string): boolean {
  return params.get(flag)?.toLowerCase() === "true";
}

function readDigest(challenge: Challenge): DigestChallenge[] {
  const { scheme, params } = challenge;
  const nonce = params.get("nonce");
  const algorithm = (params.get("algorithm") || "MD5").toUpperCase();
  // Devices also write `SHA256`, and separate the values of `qop` by spaces.
  const hash = HASHES.get(algorithm.replace(/-SESS$/, "").replace(/^SHA(?=\d{3})/, "SHA-"));
  const offered = tokensOf(params.get("qop")?.replaceAll(" ", ","));
  // `auth` comes first, since `auth-int` has to read the body twice.
  const qop = (["auth", "auth-int"] as const).find((each) => offered.includes(each));
  // Values that are not known are ignored (RFC 7616, section 3.3), but `auth-conf` demands encryption, which we lack.
  const needsEncryption = qop === undefined && offered.includes("auth-conf");
  if (scheme !== "digest" || nonce === undefined || hash === undefined || needsEncryption) return [];
  return [{ scheme, params, nonce, hash, isSession: algorithm.endsWith("-SESS"), qop }];
}

/** The Digest challenges that we can answer, strongest first. */
export function digestChallenges(challenges: Challenge[]): DigestChallenge[] {
  return challenges.flatMap(readDigest).sort((a, b) => BY_STRENGTH.indexOf(b.hash) - BY_STRENGTH.indexOf(a.hash));
}

function newHash(name: string): Hash {
  return process.getBuiltinModule("node:crypto").createHash(name);
}

export function newClientNonce(): string {
  return process.getBuiltinModule("node:crypto").randomBytes(16).toString("hex");
}

export async function hashBody({ hash }: DigestChallenge, data: RequestData | undefined, url: string): Promise<string> {
  const sum = newHash(hash);
  for await (const chunk of await openData(data ?? "", url)) sum.update(toBuffer(chunk));
  return sum.digest("hex");
}

const utf8 = (text: string): string => Buffer.from(text).toString("latin1");
const quote = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`;

/** Only a server that announces a charset knows `username*`. The others take raw UTF-8, as curl sends it. */
function userField(user: string, { params }: Challenge): string {
  const needsEscapes = params.has("charset") ? /[^ -~]/ : /[\0-\x1f\x7f]/;
  if (!needsEscapes.test(user)) return `username=${quote(user)}`;
  const escaped = user.replace(/[^\w.~-]/g, (byte) => `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`);
  return `username*=UTF-8''${escaped}`;
}

/**
 * The challenge to answer next, where a name went as `username*` and was refused. Some servers announce a charset and
 * yet know only `username`, since that is all that curl sends.
 */
export function withPlainUsername(challenge: DigestChallenge, user: string): DigestChallenge | undefined {
  if (!challenge.params.has("charset") || isSet(challenge, "userhash") || !/[^\0-\x7f]/.test(user)) return undefined;
  return { ...challenge, params: new Map([...challenge.params].filter(([name]) => name !== "charset")) };
}

/** The value of the header that answers `challenge`. */
export function digestAnswer(challenge: DigestChallenge, credentials: Credentials, input: DigestInput): string {
  const { params, nonce, qop, isSession } = challenge;
  const { method, uri, cnonce, bodyHash = "" } = input;
  const sum = (...parts: string[]): string => newHash(challenge.hash).update(parts.join(":"), "latin1").digest("hex");
  const realm = params.get("realm") ?? "";
  const user = utf8(credentials.user);
  const count = input.count.toString(16).padStart(8, "0");

  // RFC 7616, sections 3.4.1 to 3.4.3, where `key` is H(A1) and `subject` is H(A2). Without a qop, RFC 2069.
  const secret = sum(user, realm, utf8(credentials.password));
  const key = isSession ? sum(secret, nonce, cnonce) : secret;
  const subject = qop === "auth-int" ? sum(method, uri, bodyHash) : sum(method, uri);
  const response = qop ? sum(key, nonce, count, cnonce, qop, subject) : sum(key, nonce, subject);

  const hidesUser = isSet(challenge, "userhash");
  const algorithm = params.get("algorithm");
  const opaque = params.get("opaque");
  const fields = [
    hidesUser ? `username="${sum(user, realm)}"` : userField(user, challenge),
    `realm=${quote(realm)}`,
    `uri=${quote(uri)}`,
    algorithm && `algorithm=${algorithm}`,
    `nonce=${quote(nonce)}`,
    qop && `nc=${count}`,
    (qop || isSession) && `cnonce=${quote(cnonce)}`,
    qop && `qop=${qop}`,
    `response="${response}"`,
    opaque !== undefined && `opaque=${quote(opaque)}`,
    hidesUser && "userhash=true",
  ];
  return `Digest ${fields.filter(Boolean).join(", ")}`;
}
