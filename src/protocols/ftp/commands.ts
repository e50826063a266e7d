// Pairs each FTP command with its reply.
//
// RFC 959, section 4.2, gives a command one final reply, and only their order ties the two together. Real servers send
// more: a second greeting, a second 230 or 226. If such a stray reply were taken for the next answer, a refused DELE
// would pass for a success. Four checks prevent that:
//
// 1. Whatever has arrived before a command is sent cannot be its answer, and is skipped.
// 2. A reply whose number belongs to another command is skipped, provided that a later reply follows it.
// 3. Where a stray could have the very number that means success, a NOOP goes first, and flushes it out.
// 4. A success in the very words of the last one may be that one again, so we wait a moment for a later reply.
import type { LineConnection } from "../../net/line/connection.ts";
import type { Reply } from "../../net/line/replies.ts";

/** The most preliminary or stray replies in a row. */
const MAX_SKIPPED_REPLIES = 100;
/** The transfer's own, one or two for ABOR, and that for PWD. */
const MAX_REPLIES_AFTER_ABORT = 4;
/** How long to wait for a further reply, in milliseconds, before asking whether there is one. */
const FURTHER_REPLY_DELAY = 500;
/** How long to wait, in milliseconds, behind a reply that may be a repeat. Honest servers pay it, so it is short. */
const REPEAT_DELAY = 100;

/** The commands whose replies we know. For any other, any number may be the answer. */
const KNOWN =
  /^(USER|PASS|ACCT|AUTH|PBSZ|PROT|OPTS|TYPE|NOOP|REST|EPSV|PASV|EPRT|PORT|SIZE|MDTM|MFMT|DELE|RNFR|RNTO|CDUP|[CP]WD|MKD|RMD|SITE|X(MKD|RMD|CWD|CUP))$/;

/** Numbers that answer only these of the known commands (RFC 959, section 5.4; RFC 2428; RFC 3659). */
const ANSWERS_ONLY: Readonly<Record<number, RegExp | null>> = {
  200: /^(?!DELE|RMD|RNTO)/,
  213: /^(SIZE|MDTM|MFMT)/,
  // Some servers confirm a password with the greeting's number.
  220: /^(PASS|ACCT)/,
  225: null,
  226: null,
  227: /^(EPSV|PASV)/,
  229: /^(EPSV|PASV)/,
  230: /^(USER|PASS|ACCT)/,
  250: /^(?!TYPE|NOOP|REST|EPSV|PASV|SIZE|MDTM|PWD|RNFR)/,
  257: /^(PWD|X?MKD|X?CWD|CDUP|XCUP)/,
  331: /^USER/,
  426: null,
};

/** Their success is a plain 250, which any stray may be, and the caller has no later step that would show the truth. */
const ALWAYS_FLUSHED = /^(DELE|X?RMD)$/;
/** Other commands that change something. They get a NOOP first where a stray is likely. */
const FLUSHED_IN_DOUBT = /^(X?MKD|X?CWD|CDUP|XCUP|MFMT|SITE)$/;
/** These only prepare, and a later step shows whether they worked. */
const PREPARING = /^(USER|PASS|ACCT|AUTH|PBSZ|PROT|OPTS|TYPE|NOOP|REST|PRET|EPSV|PASV|EPRT|PORT|QUIT)$/;

const TRANSFER_FAILURES = [426, 450, 451, 452, 552];

export function isPositive({ status }: Reply): boolean {
  return status >= 200 && status < 300;
}

function isClosing({ status }: Reply): boolean {
  return status === 226 || status === 250;
}

export function verbOf(command: string): string {
  return (command.trimStart().split(" ", 1)[0] ?? "").toUpperCase();
}

export class Commands {
  /** The number of the last reply. */
  lastStatus = 0;
  readonly #control: LineConnection;
  /** Odd answers that have proved to be this server's own, such as `DELE 226`. */
  readonly #habits = new Set<string>();
  /** The commands whose reply has proved to come only once. */
  readonly #answeredOnce = new Set<string>();
  #last = { verb: "", text: "" };
  #sendsStrays = false;
  #afterTransfer = false;
  #aborted = false;

  constructor(control: LineConnection) {
    this.#control = control;
  }

  /** Sends a command, and gives its final reply. Only 421, with which the server leaves, is an error. */
  async ask(command: string): Promise<Reply> {
    const verb = verbOf(command);
    await this.#skipStrays();
    const isInDoubt = this.#afterTransfer || this.#sendsStrays;
    if (ALWAYS_FLUSHED.test(verb) || (isInDoubt && FLUSHED_IN_DOUBT.test(verb))) await this.ask("NOOP");
    this.#afterTransfer = false;
    this.#control.send(command);
    let reply = await this.finalReply();
    if (await this.#isRepeat(verb, reply)) reply = await this.finalReply();
    for (let count = 1; this.#belongsElsewhere(verb, reply); count++) {
      if (count === MAX_SKIPPED_REPLIES) throw this.#outOfStep(reply);
      const later = await this.#laterReply(verb, reply);
      if (later === undefined) break;
      reply = later;
    }
    this.lastStatus = reply.status;
    this.#last = { verb, text: reply.text };
    return reply;
  }

  async #isRepeat(verb: string, reply: Reply): Promise<boolean> {
    const last = this.#last;
    if (reply.text !== last.text || !isPositive(reply) || PREPARING.test(verb)) return false;
    if (this.#answeredOnce.has(last.verb)) return false;
    // A 421 is the server leaving, after it has answered.
    const isRepeat = (await this.#control.replyWithin(REPEAT_DELAY)) && (this.#control.nextStatus ?? 421) !== 421;
    if (isRepeat) this.#sendsStrays = true;
    else this.#answeredOnce.add(last.verb);
    return isRepeat;
  }

  /** Sends a command such as RETR. The caller reads its replies. */
  async beginTransfer(command: string): Promise<void> {
    await this.#skipStrays();
    this.#afterTransfer = true;
    this.#control.send(command);
  }

  /** The first reply to a transfer command: a 1xx or a refusal, or else a 226 or 250 that no 150 came before. */
  async openingReply(): Promise<Reply> {
    for (let count = 1; ; count++) {
      const reply = await this.#nextReply();
      if (!isPositive(reply)) return reply;
      if (count === MAX_SKIPPED_REPLIES) throw this.#outOfStep(reply);
      if (!isClosing(reply) || (await this.#control.replyWithin(FURTHER_REPLY_DELAY))) continue;
      this.#control.send("NOOP", { isProbe: true });
      if ([200, 500, 502].includes((await this.#nextReply()).status)) return reply;
      throw this.#outOfStep(reply);
    }
  }

  /** The last reply of a transfer. A success that `isEarly`, or has an odd number, counts only if no other follows. */
  async closingReply(isEarly: boolean): Promise<Reply> {
    let reply = await this.finalReply();
    if (isPositive(reply) && (isEarly || !isClosing(reply)))
      reply = (await this.#laterReply("transfer", reply)) ?? reply;
    const isTakenBack = isPositive(reply) && TRANSFER_FAILURES.includes(this.#control.nextStatus ?? 0);
    return isTakenBack ? this.finalReply() : reply;
  }

  async #nextReply(): Promise<Reply> {
    return this.#checked(await this.#control.reply());
  }

  /** Reads past preliminary (1xx) replies. */
  async finalReply(): Promise<Reply> {
    for (let count = 1; ; count++) {
      const reply = await this.#nextReply();
      if (reply.status >= 200) return reply;
      if (count === MAX_SKIPPED_REPLIES) throw this.#outOfStep(reply);
    }
  }

  /** After a reply that may have been a stray: the one that follows, or `undefined` if the server owes us none. */
  async #laterReply(verb: string, doubtful: Reply): Promise<Reply | undefined> {
    const habit = `${verb} ${doubtful.status}`;
    if (this.#habits.has(habit)) return undefined;
    const control = this.#control;
    const isProbed = !(await control.replyWithin(FURTHER_REPLY_DELAY));
    // A server answers in order, so a reply that it still owes comes before that of the NOOP.
    if (isProbed) control.send("NOOP", { isProbe: true });
    const reply = await this.finalReply();
    if (isProbed) {
      const lacksNoop = reply.status === 500 || reply.status === 502;
      if (reply.status === 200 || (lacksNoop && !(await control.replyWithin(FURTHER_REPLY_DELAY)))) {
        this.#habits.add(habit);
        return undefined;
      }
      await this.finalReply();
    }
    this.#sendsStrays = true;
    return reply;
  }

  /** Cancels a transfer (RFC 959, section 4.1.3). The next command first reads the replies that this brings. */
  abortTransfer(): void {
    this.#aborted = true;
    this.#control.send("ABOR");
  }

  /** Reads the replies that a cancelled transfer has left. Servers differ in how many, so a PWD's 257 marks their end. */
  async settle(): Promise<void> {
    if (!this.#aborted) return;
    // Only once the transfer is over: Pure-FTPd discards a command that arrives together with ABOR.
    await this.finalReply();
    this.#control.send("PWD");
    for (let count = 2; this.#aborted; count++) {
      const reply = await this.finalReply();
      // A server may forbid PWD. Nothing then follows its refusal.
      const isDenied = reply.status >= 500 && !(await this.#control.replyWithin(FURTHER_REPLY_DELAY));
      if (reply.status === 257 || isDenied) this.#aborted = false;
      else if (count === MAX_REPLIES_AFTER_ABORT) throw this.#outOfStep(reply);
    }
  }

  async #skipStrays(): Promise<void> {
    await this.settle();
    for (let count = 1; ; count++) {
      const stray = await this.#control.unaskedReply();
      if (stray === undefined) return;
      this.#checked(stray);
      this.#sendsStrays = true;
      if (count === MAX_SKIPPED_REPLIES) throw this.#outOfStep(stray);
    }
  }

  #belongsElsewhere(verb: string, { status }: Reply): boolean {
    const commands = ANSWERS_ONLY[status];
    return commands !== undefined && KNOWN.test(verb) && !commands?.test(verb);
  }

  /** With 421 the server closes the connection, whether or not it was asked anything (RFC 959, section 4.2). */
  #checked(reply: Reply): Reply {
    if (reply.status === 421) throw this.#outOfStep(reply);
    this.lastStatus = reply.status;
    return reply;
  }

  #outOfStep(reply: Reply): Error {
    return this.#control.fail(this.#control.refusal(reply));
  }
}
