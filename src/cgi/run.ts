import { once } from "node:events";
import { inspect } from "node:util";
import { FormError, statusLine } from "./form.ts";
import { escapeHtml, HTML_TYPE, page } from "./page.ts";

/** Options of `run`. */
export interface RunOptions {
  /** Shows a failure's stack in the page. Every visitor can read it, so use it only while debugging. */
  debug?: boolean;
}

/**
 * Runs a CGI script. `main` returns a page of HTML or a `Response`, or prints its own headers and body.
 * What it prints is held back until it ends, so a failure at any point gives a clean 500 and a line in the server's log.
 * A `FormError` gives its own status.
 */
export async function run(main: () => unknown, { debug = false }: RunOptions = {}): Promise<void> {
  const release = holdOutput();
  const flushOnExit = (code: number): void => {
    const printed = release();
    process.stdout.write(code === 0 ? printed : failurePage(new Error(`The script exited with code ${code}`), debug));
  };
  let stray = false;
  let onStray: (error: unknown) => void = () => {};
  const strayFailure = new Promise<never>((_resolve, reject) => {
    onStray = (error) => {
      stray = true;
      reject(error);
    };
  });
  const onIdle = (): void => onStray(new Error("The script is waiting for a promise that can never settle"));
  process.on("uncaughtException", onStray).on("beforeExit", onIdle).on("exit", flushOnExit);

  let reply: Reply;
  try {
    reply = replyFor(await Promise.race([(async () => main())(), strayFailure]), release());
  } catch (error) {
    release();
    reply = { start: failurePage(error, debug) };
  } finally {
    process.off("uncaughtException", onStray).off("beforeExit", onIdle).off("exit", flushOnExit);
  }
  await send(reply);
  // After an uncaught error `main` may still be running, and must not add to the page.
  if (stray) process.exit();
}

interface Reply {
  start: string | Buffer;
  rest?: AsyncIterable<Uint8Array> | null;
}

/** Collects what is written to standard output. The function returned ends that, and gives the bytes. */
function holdOutput(): () => Buffer {
  const { stdout } = process;
  const { write } = stdout;
  const held: Buffer[] = [];
  stdout.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    const encoding = typeof rest[0] === "string" ? (rest[0] as BufferEncoding) : "utf8";
    held.push(typeof chunk === "string" ? Buffer.from(chunk, encoding) : Buffer.from(chunk));
    const callback = rest.at(-1);
    if (typeof callback === "function") process.nextTick(callback);
    return true;
  };
  return () => {
    stdout.write = write;
    return Buffer.concat(held);
  };
}

function replyFor(result: unknown, printed: Buffer): Reply {
  if (typeof result === "string" || (typeof result === "object" && result instanceof Response)) {
    // Beside a returned reply, what was printed can only be a debugging message.
    if (printed.length > 0) process.stderr.write(printed);
    if (typeof result === "string") return { start: `${HTML_TYPE}\r\n\r\n${result}` };
    const lines = [`Status: ${result.status} ${result.statusText}`.trimEnd()];
    for (const [name, value] of result.headers) lines.push(`${name}: ${value}`);
    return { start: Buffer.from(`${lines.join("\r\n")}\r\n\r\n`, "latin1"), rest: result.body };
  }
  const start = printed.toString("latin1", 0, 64 * 1024);
  if (!/^(?:[\w!#$%&'*+.^`|~-]+:[^\r\n]*\r?\n)+\r?\n/.test(start)) {
    throw new Error("The script must return a string or a Response, or print headers and a blank line before its page");
  }
  return { start: printed };
}

async function send({ start, rest }: Reply): Promise<void> {
  try {
    await new Promise((resolve) => process.stdout.write(start, resolve));
    for await (const chunk of rest ?? []) {
      if (!process.stdout.write(chunk)) await once(process.stdout, "drain");
    }
  } catch (error) {
    log(describe(error));
    process.exitCode = 1;
  }
}

const describe = (error: unknown): string => (error instanceof Error && error.stack) || inspect(error);

/** Writes one line, so that text from a request cannot forge another. */
function log(message: string): void {
  const line = message.replace(/\n\s*/g, " | ").replace(/[\0-\x1f\x7f-\x9f]/g, " ");
  process.stderr.write(`CGI request failed: ${line}\n`);
}

function failurePage(error: unknown, debug: boolean): string {
  if (error instanceof FormError) {
    log(`${statusLine(error)}: ${error.message}`);
    return page(statusLine(error), statusLine(error), `<p>${escapeHtml(error.message)}</p>`);
  }
  const cause = error instanceof Error && error.cause !== undefined ? `\nCaused by: ${describe(error.cause)}` : "";
  const details = describe(error) + cause;
  log(details);
  process.exitCode = 1;
  const status = "500 Internal Server Error";
  const body = debug ? `<pre>${escapeHtml(details)}</pre>` : "<p>The script failed. The server's log says why.</p>";
  return page(status, status, body);
}
