// Turns flags into the library's options and handlers.
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";
import { setUpAuth } from "./auth.ts";
import { setUpConnection } from "./connection.ts";
import { setUpFtp } from "./ftp.ts";
import { setUpHops } from "./hops.ts";
import { setUpHttp } from "./http.ts";
import { setUpLimits } from "./limits.ts";
import { setUpProxy } from "./proxy.ts";
import { setUpRedirects } from "./redirects.ts";
import { setUpTls } from "./tls.ts";

const STEPS: ((flags: Flags) => Setup | Promise<Setup>)[] = [
  setUpHops,
  setUpRedirects,
  setUpLimits,
  setUpAuth,
  setUpConnection,
  setUpProxy,
  setUpTls,
  setUpHttp,
  setUpFtp,
];

/** One step at a time, since some ask for a password. */
export async function setUp(flags: Flags): Promise<Required<Setup>> {
  const all: Required<Setup> = { options: {}, handlers: [] };
  for (const step of STEPS) {
    const { options, handlers = [] } = await step(flags);
    Object.assign(all.options, options);
    all.handlers.push(...handlers);
  }
  return all;
}
