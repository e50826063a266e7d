// The three messages of NTLM (MS-NLMP, section 2.2.1), with the NTLMv2 response (section 3.3.2). It does no I/O.
import { createHash, createHmac, randomBytes } from "node:crypto";
import type { Credentials } from "../../../message/proxy-url.ts";
import { md4 } from "./md4.ts";

const SIGNATURE = "NTLMSSP\0";
const NEGOTIATE = 1;
const CHALLENGE = 2;
const AUTHENTICATE = 3;

// The flags of section 2.2.2.5.
const UNICODE = 0x1;
const OEM = 0x2;
const REQUEST_TARGET = 0x4;
const NTLM = 0x200;
const ALWAYS_SIGN = 0x8000;
const EXTENDED_SESSION_SECURITY = 0x80000;
const TARGET_INFO = 0x800000;
/** By default Windows refuses a client that does not offer it, though HTTP seals nothing. */
const KEY_OF_128_BITS = 0x20000000;
const OUR_FLAGS = UNICODE | OEM | REQUEST_TARGET | NTLM | ALWAYS_SIGN | EXTENDED_SESSION_SECURITY | KEY_OF_128_BITS;

const AV_END = 0;
const AV_TIMESTAMP = 7;
const AV_TARGET_NAME = 9;
const AV_CHANNEL_BINDINGS = 10;
/** From 1601, where Windows begins to count, to 1970. */
const EPOCH_OFFSET = 11_644_473_600_000n;
/** A field's length has 16 bits, and the response adds 48 bytes to the server's information. */
const MAX_FIELD_SIZE = 0xffff - 48;

export interface ServerChallenge {
  flags: number;
  nonce: Buffer;
  targetInfo: Buffer;
}

/** The server that a login is meant for. */
export interface Target {
  host: string;
  /** The channel binding of its TLS connection. */
  binding: Buffer | undefined;
}

type Pair = [id: number, value: Buffer];

function startMessage(type: number, size: number): Buffer {
  const head = Buffer.alloc(size);
  head.write(SIGNATURE, "latin1");
  head.writeUInt32LE(type, 8);
  return head;
}

/** It names no domain and no workstation. It has room for a version, without which gss-ntlmssp 1.2 refuses it. */
export function negotiateMessage(): Buffer {
  const message = startMessage(NEGOTIATE, 40);
  message.writeUInt32LE(OUR_FLAGS, 12);
  return message;
}

/** `undefined` for what is not a well-formed challenge. */
export function parseChallenge(message: Buffer): ServerChallenge | undefined {
  if (message.length < 32 || message.toString("latin1", 0, 8) !== SIGNATURE) return undefined;
  if (message.readUInt32LE(8) !== CHALLENGE) return undefined;
  const flags = message.readUInt32LE(20);
  const hasInfo = (flags & TARGET_INFO) !== 0 && message.length >= 48;
  const length = hasInfo ? message.readUInt16LE(40) : 0;
  const start = length > 0 ? message.readUInt32LE(44) : 0;
  if (length > 0 && (start < 48 || start + length > message.length || length > MAX_FIELD_SIZE)) return undefined;
  return { flags, nonce: message.subarray(24, 32), targetInfo: message.subarray(start, start + length) };
}

/** The pairs of an id and a value in the server's information (section 2.2.2.1), up to its end or one that is cut. */
function pairsIn(info: Buffer): Pair[] {
  const pairs: Pair[] = [];
  for (let at = 0; at + 4 <= info.length && info.readUInt16LE(at) !== AV_END; ) {
    const end = at + 4 + info.readUInt16LE(at + 2);
    if (end > info.length) break;
    pairs.push([info.readUInt16LE(at), info.subarray(at + 4, end)]);
    at = end;
  }
  return pairs;
}

function writePair([id, value]: Pair): Buffer {
  const head = Buffer.alloc(4);
  head.writeUInt16LE(id);
  head.writeUInt16LE(value.length, 2);
  return Buffer.concat([head, value]);
}

/** The MD5 of GSS-API's structure for bindings, with no addresses in it (RFC 4121, section 4.1.1.2). */
function hashOfBinding(binding: Buffer): Buffer {
  const head = Buffer.alloc(20);
  head.writeUInt32LE(binding.length, 16);
  return createHash("md5").update(head).update(binding).digest();
}

/**
 * The server's pairs, and ours for Extended Protection (section 3.1.5.1.2). Those two are never taken from the server,
 * which could else have us vouch for another.
 */
function infoFor(pairs: Pair[], { host, binding }: Target): Buffer {
  const all = pairs.filter(([id]) => id !== AV_TARGET_NAME && id !== AV_CHANNEL_BINDINGS);
  if (binding !== undefined) all.push([AV_CHANNEL_BINDINGS, hashOfBinding(binding)]);
  all.push([AV_TARGET_NAME, utf16(`HTTP/${host}`)], [AV_END, Buffer.alloc(0)]);
  return Buffer.concat(all.map(writePair));
}

function currentTime(): Buffer {
  const time = Buffer.alloc(8);
  time.writeBigUInt64LE((BigInt(Date.now()) + EPOCH_OFFSET) * 10_000n);
  return time;
}

const utf16 = (text: string): Buffer => Buffer.from(text, "utf16le");

function hmac(key: Buffer, ...parts: Buffer[]): Buffer {
  return createHmac("md5", key).update(Buffer.concat(parts)).digest();
}

/** Windows maps one character to one, so `ß` stays as it is. */
function upperCase(text: string): string {
  return text.replace(/./gs, (letter) => (letter.toUpperCase().length === 1 ? letter.toUpperCase() : letter));
}

/** `DOMAIN\user` or `DOMAIN/user`. A name like `user@example.com` goes whole, with no domain. */
function splitName(name: string): { domain: string; user: string } {
  const at = name.includes("\\") ? name.indexOf("\\") : name.indexOf("/");
  return { domain: name.slice(0, Math.max(at, 0)), user: name.slice(at + 1) };
}

/** `undefined` if a name, or what the server sent, is too long for the message. */
export function authenticateMessage(
  { flags, nonce, targetInfo }: ServerChallenge,
  credentials: Credentials,
  target: Target,
  clientNonce: Buffer = randomBytes(8),
  time: Buffer = currentTime(),
): Buffer | undefined {
  if (Math.max(credentials.user.length, target.host.length) * 3 > MAX_FIELD_SIZE) return undefined;
  const pairs = pairsIn(targetInfo);
  // A server that sends no information is too old to expect any.
  const info = targetInfo.length === 0 ? targetInfo : infoFor(pairs, target);
  if (info.length > MAX_FIELD_SIZE) return undefined;
  const { domain, user } = splitName(credentials.user);
  const key = hmac(md4(utf16(credentials.password)), utf16(upperCase(user) + domain));
  // The server's own time spares us from a clock that differs.
  const serverTime = pairs.find(([id, value]) => id === AV_TIMESTAMP && value.length === 8)?.[1];
  const zeros = Buffer.alloc(4);
  const blob = Buffer.concat([Buffer.of(1, 1, 0, 0), zeros, serverTime ?? time, clientNonce, zeros, info, zeros]);
  const response = Buffer.concat([hmac(key, nonce, blob), blob]);
  // A server that tells its time wants no LMv2 response (section 3.1.5.1.2).
  const lmResponse = serverTime ? Buffer.alloc(24) : Buffer.concat([hmac(key, nonce, clientNonce), clientNonce]);

  const isUnicode = (flags & UNICODE) !== 0;
  // The workstation's name is a constant, so that this machine's own is not given away.
  const names = [domain, user, "WORKSTATION"].map((name) => (isUnicode ? utf16(name) : Buffer.from(name)));
  const fields = [lmResponse, response, ...names, Buffer.alloc(0)];
  const head = startMessage(AUTHENTICATE, 72);
  let offset = head.length;
  for (const [index, { length }] of fields.entries()) {
    head.writeUInt16LE(length, 12 + index * 8);
    head.writeUInt16LE(length, 14 + index * 8);
    head.writeUInt32LE(offset, 16 + index * 8);
    offset += length;
  }
  head.writeUInt32LE((flags & (OUR_FLAGS | TARGET_INFO) & ~OEM) | (isUnicode ? 0 : OEM), 60);
  return Buffer.concat([head, ...fields]);
}
