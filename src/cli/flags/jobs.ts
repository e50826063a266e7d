// Pairs each URL with its -o and its -T, and refuses flags that cannot go together.
import { CommandError, warn } from "../errors.ts";
import type { Flags, Given, Job } from "./index.ts";

const OWN_DEFAULTS = { location: true, pretty: true, globoff: true };
const CURL_DEFAULTS = { location: false, fail: false, compressed: false };

function checkTogether(flags: Flags): void {
  const { curl, data, form, jobs, get, head, include, continueAt, checksum, range, text } = flags;
  const uploads = jobs.some((job) => job.upload);
  const given = [data.length > 0 && !get && "-d", form.length > 0 && "-F", uploads && "-T", head && "-I"].filter(
    Boolean,
  );
  if (given.length > 1) throw new CommandError(`${given.join(" and ")} ask for different requests. Give only one.`);
  if (curl && flags.fail && flags.failWithBody) throw new CommandError("Give either -f or --fail-with-body");
  if (continueAt && range && !curl) throw new CommandError("-C and -r cannot be used together");
  if (continueAt && flags.remoteHeaderName && (curl || continueAt !== "-")) {
    throw new CommandError("-C needs the name of the file beforehand, so it cannot be used with -J");
  }
  if (checksum !== undefined && typeof continueAt === "number") throw new CommandError("With --checksum, use -C -");
  const needsFile = checksum !== undefined ? "--checksum" : continueAt === "-" && !curl && !uploads && "-C -";
  if (needsFile && jobs.some(({ output }) => output === undefined || output === "-")) {
    throw new CommandError(`${needsFile} works on a saved file. Add -o FILE or -O for each URL.`);
  }
  if (needsFile && (text || include || head)) {
    throw new CommandError(`${needsFile} needs the file as it is sent, so it cannot be used with --text, -i or -I`);
  }
}

/** `firstRank` is the number of URLs before the last `--next`. */
export function withJobs(given: Given, firstRank: number): Flags {
  const { url: urls = [], outputs = [], uploadFile: uploads = [], curl } = given;
  if (urls.length === 0) throw new CommandError("No URL is given. See urlopen --help.");
  if (Math.max(outputs.length, uploads.length) > urls.length) {
    const problem = `There are more ${outputs.length > urls.length ? "-o and -O" : "-T"} flags than URLs`;
    if (!curl) throw new CommandError(problem);
    warn(problem, given);
  }
  const jobs = urls.map((url, index): Job => {
    const piece = outputs[index];
    const output = piece ? piece.flag === "remote-name" || piece.value : given.remoteNameAll;
    return { url, output: output || undefined, upload: uploads[index] || undefined, rank: firstRank + index };
  });
  const flags = { ...(curl ? CURL_DEFAULTS : OWN_DEFAULTS), progressMeter: true, data: [], form: [], ...given, jobs };
  checkTogether(flags);
  return flags;
}
