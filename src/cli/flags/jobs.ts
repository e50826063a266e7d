// Pairs each URL with its -o and its -T, and refuses flags that cannot go together.
import { CommandError } from "../errors.ts";
import type { Flags, Given, Job } from "./index.ts";

function checkTogether(flags: Flags): void {
  const { data, form, jobs, get, head, include, continueAt, checksum, range, text } = flags;
  const posts = data.length > 0 && !get;
  const kinds = [posts && "-d", form.length > 0 && "-F", jobs.some((job) => job.upload) && "-T", head && "-I"];
  const given = kinds.filter(Boolean);
  if (given.length > 1) throw new CommandError(`${given.join(" and ")} ask for different requests. Give only one.`);
  if (continueAt !== undefined && continueAt !== "-") {
    throw new CommandError(`-C takes only "-", which finds the place by itself. For a part of a file, use -r.`);
  }
  if (continueAt && range) throw new CommandError("-C and -r cannot be used together");
  if (continueAt && jobs.some((job) => job.upload)) throw new CommandError("-C resumes downloads, but not uploads");
  const needsFile = checksum !== undefined ? "--checksum" : continueAt && "-C -";
  if (needsFile && jobs.some(({ output }) => output === undefined || output === "-")) {
    throw new CommandError(`${needsFile} works on a saved file. Add -o FILE or -O for each URL.`);
  }
  if (needsFile && (text || include || head)) {
    throw new CommandError(`${needsFile} needs the file as it is sent, so it cannot be used with --text, -i or -I`);
  }
}

export function withJobs(given: Given): Flags {
  const { url: urls = [], outputs = [], uploadFile: uploads = [] } = given;
  if (urls.length === 0) throw new CommandError("No URL is given. See urlopen --help.");
  if (outputs.length > urls.length) throw new CommandError("There are more -o and -O flags than URLs");
  if (uploads.length > urls.length) throw new CommandError("There are more -T flags than URLs");
  const jobs = urls.map((url, index): Job => {
    const piece = outputs[index];
    const output = piece ? piece.flag === "remote-name" || piece.value : given.remoteNameAll;
    return { url, output: output || undefined, upload: uploads[index] };
  });
  const defaults = given.curl
    ? { location: false, fail: false, compressed: false, pretty: false }
    : { location: true, pretty: true };
  const flags = { ...defaults, progressMeter: true, data: [], form: [], ...given, jobs };
  checkTogether(flags);
  return flags;
}
