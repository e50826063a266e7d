// Asks on the controlling terminal, so that standard input and output may be pipes.
import { openSync } from "node:fs";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { ReadStream, WriteStream } from "node:tty";
import type { Credentials } from "../message/proxy-url.ts";

/** There is one terminal, so questions take turns. */
let lastQuestion: Promise<unknown> = Promise.resolve();

function openTerminal(): { input: ReadStream; screen: WriteStream } | undefined {
  const [keys, screen] = process.platform === "win32" ? ["\\\\.\\CONIN$", "\\\\.\\CONOUT$"] : ["/dev/tty", "/dev/tty"];
  try {
    return { input: new ReadStream(openSync(keys, "r+")), screen: new WriteStream(openSync(screen, "r+")) };
  } catch {
    return undefined;
  }
}

async function converse(place: string): Promise<Credentials | undefined> {
  const terminal = openTerminal();
  if (terminal === undefined) return undefined;
  const { input, screen } = terminal;
  let echoes = true;
  const output = new Writable({
    write(chunk: Buffer, _encoding, done) {
      if (echoes) screen.write(chunk);
      done();
    },
  });
  const editor = createInterface({ input, output, terminal: true, historySize: 0, prompt: `User for ${place}: ` });
  // While keys are read one by one, the terminal does not make a signal of Ctrl-C.
  editor.on("SIGINT", () => {
    editor.close();
    process.kill(process.pid, "SIGINT");
  });
  // A password that is pasted with the name must not show either.
  editor.once("line", () => (echoes = false));
  const lines = editor[Symbol.asyncIterator]();
  try {
    editor.prompt();
    const user: string | undefined = (await lines.next()).value;
    if (!user) return undefined;
    screen.write("Password: ");
    const password: string | undefined = (await lines.next()).value;
    screen.write("\n");
    return password === undefined ? undefined : { user, password };
  } finally {
    editor.close();
    input.destroy();
    screen.destroy();
  }
}

/** `undefined` where there is no terminal, or no name is given. */
export function askForCredentials(place: string): Promise<Credentials | undefined> {
  const answer = lastQuestion.then(() => converse(place));
  lastQuestion = answer.catch(() => {});
  return answer;
}
