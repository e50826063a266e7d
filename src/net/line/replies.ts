// The numbered replies of FTP (RFC 959, section 4.2) and NNTP (RFC 3977, section 3.2), and the errors that they can be.
import { type ErrorCode, URLError } from "../../core/errors.ts";
import { printable } from "../../core/redact.ts";

export interface Reply {
  status: number;
  /** As the server sent it, number included. Its lines are joined by LF. */
  text: string;
}

/** The base of the errors that an FTP or NNTP reply can be. `status` is its number. */
export class ReplyError extends URLError {
  override name = "ReplyError";
  /** The server's whole reply, number included. */
  readonly text: string;
  /** @internal What it answers, such as `RETR`. */
  subject: string | undefined;

  /** @internal */
  constructor(what: string, code: ErrorCode, { status, text }: Reply, url: string | undefined, hint?: string) {
    super(`${what}: ${printable(text)}`, { code, status: Number.isNaN(status) ? undefined : status, url, hint });
    this.text = text;
  }
}

/** A reply that is no refusal, but not one that the command calls for. Its `code` is `UNEXPECTED_REPLY`. */
export class UnexpectedReplyError extends ReplyError {
  override name = "UnexpectedReplyError";
}

/** A reply from 400 to 499: the same command may work later. Its `code` is `TEMPORARY_FAILURE`. */
export class TemporaryReplyError extends ReplyError {
  override name = "TemporaryReplyError";
}

/** A reply from 500 to 599. Its `code` is `PERMANENT_FAILURE`. */
export class PermanentReplyError extends ReplyError {
  override name = "PermanentReplyError";
}

/** A reply that breaks the protocol. Its `code` is `BAD_RESPONSE`. */
export class MalformedReplyError extends ReplyError {
  override name = "MalformedReplyError";
}

export function malformed(reply: Reply, url: string | undefined, hint?: string): MalformedReplyError {
  return new MalformedReplyError("The server's reply is malformed", "BAD_RESPONSE", reply, url, hint);
}

/** The error for a reply that is not the one wanted. `subject` is what it answers, such as `RETR`. */
export function refusal(reply: Reply, subject: string, url: string | undefined, hint?: string): ReplyError {
  const error =
    reply.status < 400
      ? new UnexpectedReplyError(`Unexpected reply to ${subject}`, "UNEXPECTED_REPLY", reply, url, hint)
      : reply.status < 500
        ? new TemporaryReplyError(`The server refused ${subject} for now`, "TEMPORARY_FAILURE", reply, url, hint)
        : new PermanentReplyError(`The server refused ${subject}`, "PERMANENT_FAILURE", reply, url, hint);
  return Object.assign(error, { subject });
}

/** Joins lines into one reply. In FTP, `123-` opens a reply that runs to a line that begins `123 `. */
export class ReplyParser {
  readonly #multiline: boolean;
  readonly #url: string | undefined;
  readonly #lines: string[] = [];

  constructor(multiline: boolean, url: string | undefined) {
    this.#multiline = multiline;
    this.#url = url;
  }

  /** Whether the first line has yet to come. */
  get isEmpty(): boolean {
    return this.#lines.length === 0;
  }

  /**
   * If `line` looks like the last but has another number than the first, as from glftpd: the pattern of the line that
   * would show it to be mere text after all.
   */
  properEndAfter(line: string): RegExp | undefined {
    const digits = this.#lines[0]?.slice(0, 3);
    const looksLast = /^[1-5]\d\d /.test(line) && /^\d{3}-/.test(this.#lines.at(-1) ?? "");
    return looksLast && !line.startsWith(`${digits} `) ? new RegExp(`^${digits}[ \r\n]`, "m") : undefined;
  }

  /** Ends the reply at `line`, whose number then counts. */
  endWith(line: string): Reply {
    return { status: Number(line.slice(0, 3)), text: [...this.#lines, line].join("\n") };
  }

  /** Gives the reply once `line` is its last. */
  add(line: string): Reply | undefined {
    const first = this.#lines[0] ?? line;
    // Some servers leave an empty line after a reply.
    if (first === "") return undefined;
    if (this.#lines.push(line) === 1 && !/^[1-5]\d\d(?!\d)/.test(line)) {
      const hint = "Check that this port serves this protocol, and whether it needs TLS.";
      throw malformed({ status: Number(/^\d{3}/.exec(line)?.[0]), text: line }, this.#url, hint);
    }
    const digits = first.slice(0, 3);
    const isLast = !this.#multiline || first[3] !== "-" || line === digits || line.startsWith(`${digits} `);
    return isLast ? { status: Number(digits), text: this.#lines.join("\n") } : undefined;
  }
}
