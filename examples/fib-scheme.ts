// A scheme of your own. "fib:10" gives ten Fibonacci numbers, one to a line, and "fib:" gives them without end.
import { BaseHandler, buildOpener, InvalidURL, type Request, URLResponse } from "urlopen";
import { fibonacciGen } from "./fibonacci.ts";

class FibonacciHandler extends BaseHandler {
  // The opener finds this method by its name: the scheme, and then "Open".
  fibOpen({ selector, fullUrl }: Request): URLResponse {
    if (!/^\d{0,15}$/.test(selector)) throw new InvalidURL("The count must be a whole number", { url: fullUrl });
    const count = selector === "" ? undefined : Number(selector);
    return new URLResponse(lines(count), { headers: { "Content-Type": "text/plain" } });
  }
}

/** Each line is made only when the reader asks for more. */
function* lines(count: number | undefined): Generator<string> {
  for (const number of fibonacciGen(count)) yield `${number}\n`;
}

const opener = buildOpener(FibonacciHandler);

console.log((await (await opener.open("fib:10")).text()).trim().replaceAll("\n", " "));

for await (const line of (await opener.open("fib:")).lines()) {
  if (line.length < 21) continue;
  console.log(`The first with 21 digits is ${line}`);
  break;
}

await opener.open("fib:-1").catch((error: Error) => console.log(error.message));
