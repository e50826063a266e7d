// The command line: its flags, their help, and the transfers that it asks for.
import { Command, InvalidArgumentError, Option } from "commander";
import { printable } from "../core/redact.ts";
import { OpenerDirector } from "../opener/director.ts";
import { CommandError } from "./errors.ts";

/** One of several flags whose order among each other matters, by its long name. */
export interface Piece {
  flag: string;
  value: string;
}

/** One URL. `output` is the argument of its `-o`, or `true` for `-O`. */
export interface Job {
  url: string;
  output: string | true | undefined;
  upload: string | undefined;
}

// biome-ignore format: a table
type Switch =
  | "get" | "head" | "include" | "remoteHeaderName" | "remoteNameAll" | "createDirs" | "clobber" | "text" | "pretty"
  | "digest" | "netrc" | "netrcOptional" | "insecure" | "http2" | "http2PriorKnowledge" | "location" | "fail"
  | "failWithBody" | "failEarly" | "compressed" | "silent" | "showError" | "verbose" | "progressMeter";
// biome-ignore format: a table
type Text =
  | "request" | "userAgent" | "referer" | "range" | "timeCond" | "dumpHeader" | "outputDir" | "continueAt" | "checksum"
  | "writeOut" | "user" | "oauth2Bearer" | "netrcFile" | "cookieJar" | "proxy" | "proxyUser" | "noproxy" | "cacert"
  | "capath" | "cert" | "key" | "pass" | "unixSocket" | "cache";
type Count = "maxTime" | "connectTimeout" | "timeout" | "maxRedirs" | "maxFilesize" | "retry" | "retryDelay";

/** Times are in milliseconds. */
export interface Flags extends Partial<Record<Switch, boolean> & Record<Text, string> & Record<Count, number>> {
  header?: string[];
  cookie?: string[];
  data: Piece[];
  form: Piece[];
  jobs: Job[];
}

function seconds(text: string): number {
  if (/^(\d+\.?\d*|\.\d+)$/.test(text)) return Number(text) * 1000;
  throw new InvalidArgumentError("Give a number of seconds, such as 2.5.");
}

function count(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number.");
}

function size(text: string): number {
  const [, digits = "", unit = ""] = /^(\d+)([kmg]?)$/i.exec(text) ?? [];
  return count(digits) * 1024 ** ["", "k", "m", "g"].indexOf(unit.toLowerCase());
}

const limit = (text: string): number => (text === "-1" ? Number.POSITIVE_INFINITY : count(text));
const list = (text: string, earlier: unknown): string[] => [...((earlier as string[] | undefined) ?? []), text];

type Row = [flags: string, help: string, parse?: (text: string, earlier: unknown) => unknown];

const GROUPS: Readonly<Record<string, Row[]>> = {
  "Request:": [
    ["--url <url>", "A URL, as if given without a flag"],
    ["-X, --request <method>", "The method"],
    ["-H, --header <line>", '"Name: value" adds, "Name:" removes, @file reads', list],
    ["-A, --user-agent <name>", "The User-Agent header"],
    ["-e, --referer <url>", "The Referer header"],
    ["-I, --head", "Ask for the headers only, and print them"],
    ["-r, --range <range>", "Ask for these bytes, such as 0-499"],
    ["-z, --time-cond <date|file>", "Only if changed since then; -date: only if not"],
  ],
  "Request body:": [
    ["-d, --data <data>", "POST a form; @file is read without its line ends"],
    ["--data-raw <data>", "The same, with no meaning for @"],
    ["--data-binary <data>", "The same, with @file sent byte for byte"],
    ["--data-urlencode <data>", "Encode text, name=text, @file or name@file"],
    ["--json <data>", "POST JSON, or @file, and accept JSON"],
    ["-F, --form <name=value>", "A multipart field; name=@file attaches a file"],
    ["--form-string <name=value>", "A multipart field, taken as it is"],
    ["-G, --get", "Put the data in the query"],
    ["-T, --upload-file <file>", "PUT a file, or - for standard input"],
  ],
  "Output:": [
    ["-i, --include", "Print the headers before the body"],
    ["-D, --dump-header <file>", "Write the headers to a file"],
    ["--text", "Print a page as readable text"],
    ["--no-pretty", "Do not indent or colour JSON on a terminal"],
    ["-w, --write-out <format>", "Print facts afterwards, such as %{http_code}"],
    ["-s, --silent", "Show no progress and no errors"],
    ["-S, --show-error", "With -s, still show errors"],
    ["--no-progress-meter", "Show no progress"],
    ["-v, --verbose", "Show the headers both ways, with secrets masked"],
  ],
  "Downloads:": [
    ["-o, --output <file>", "Save to a file, whole or not at all"],
    ["-O, --remote-name", "Save under the name in the URL"],
    ["--remote-name-all", "-O for every URL"],
    ["-J, --remote-header-name", "With -O, take the name that the server gives"],
    ["--output-dir <dir>", "The folder for -o and -O"],
    ["--create-dirs", "Make missing folders"],
    ["--clobber", "Let -J replace a file"],
    ["--no-clobber", "Never replace a file"],
    ["-C, --continue-at <->", "Go on with an interrupted download"],
    ["--checksum <hash>", "Keep the file only if it matches sha256:HEX or SRI"],
  ],
  "Logins and cookies:": [
    ["-u, --user <user:password>", "Log in; asks for a password that is left out"],
    ["--digest", "Log in by Digest"],
    ["--oauth2-bearer <token>", "Send a bearer token"],
    ["-n, --netrc", "Take logins from ~/.netrc"],
    ["--netrc-optional", "The same, if that file exists"],
    ["--netrc-file <file>", "Take logins from this file"],
    ["-b, --cookie <data|file>", 'Send "name=value", or those of a cookies.txt', list],
    ["-c, --cookie-jar <file>", "Save the cookies afterwards"],
  ],
  "Connection:": [
    ["-x, --proxy <url>", "An HTTP, HTTPS or SOCKS proxy"],
    ["-U, --proxy-user <user:pass>", "The login for the proxy"],
    ["--noproxy <hosts>", "Hosts to reach directly, or *"],
    ["-k, --insecure", "Accept any certificate"],
    ["--cacert <file>", "Trust the certificates in this file"],
    ["--capath <dir>", "Trust the certificates in this folder"],
    ["-E, --cert <file[:password]>", "The client's certificate, in PEM or PKCS #12"],
    ["--key <file>", "The client's key"],
    ["--pass <password>", "The password of that key"],
    ["--unix-socket <path>", "Connect through a Unix socket"],
    ["--http2", "Offer HTTP/2 over TLS"],
    ["--http2-prior-knowledge", "Speak HTTP/2 without TLS too"],
    ["--cache <dir>", "Keep an HTTP cache in this folder"],
  ],
  "Limits and retries:": [
    ["-m, --max-time <seconds>", "The most time for each URL", seconds],
    ["--connect-timeout <seconds>", "The most time to connect (30)", seconds],
    ["--timeout <seconds>", "The longest silence of a server (300)", seconds],
    ["--max-redirs <count>", "The most redirects (50)", limit],
    ["--max-filesize <bytes>", "The largest body, such as 10M", size],
    ["--retry <count>", "Try again after a failure that may pass", count],
    ["--retry-delay <seconds>", "The wait between tries, less some jitter", seconds],
    ["--fail-early", "Stop at the first URL that fails"],
  ],
  "Defaults that differ from curl's:": [
    ["-L, --location", "Follow redirects (default)"],
    ["--no-location", "Do not follow them"],
    ["-f, --fail", "Exit with 22 and no body on 4xx and 5xx (default)"],
    ["--fail-with-body", "Exit with 22, but keep the body"],
    ["--no-fail", "Take any status as success"],
    ["--compressed", "Decompress saved files too, not only what is printed"],
    ["--no-compressed", "Never decompress"],
  ],
};

/** curl's flags for what is always so here, which pasted lines carry. */
const ALWAYS_SO = [
  "-g, --globoff",
  "-N, --no-buffer",
  "-#, --progress-bar",
  "--http1.1",
  "--basic",
  "--retry-connrefused",
];

const EXAMPLES = `Examples:
  urlopen example.com/api/users                  Print a body
  urlopen --text example.com                     Read a page as text
  urlopen --json '{"name":"ada"}' URL            POST JSON
  urlopen -F photo=@me.jpg -u ada URL            Upload a file, with a login
  urlopen -O -C - --checksum sha256:HEX URL      Download, resume and verify
`;

function buildCommand(): Command {
  const agent = new Map(new OpenerDirector().addHeaders).get("User-Agent") ?? "";
  const command = new Command("urlopen")
    .description("Opens http, https, ftp, ftps, file, data, gopher, news and nntp URLs, with curl's flags.")
    .argument("[url...]")
    .addHelpText("before", EXAMPLES)
    .exitOverride()
    .configureOutput({
      outputError: (text, write) => {
        // What follows an = may be a password, and spoils the suggestion. Parsing the name alone reports it, and throws.
        const name = /^error: unknown option '(-[^=']+)=/.exec(text)?.[1];
        if (name !== undefined) buildCommand().parse([name], { from: "user" });
        const line = text.replace(/^error: /, "");
        write(`urlopen: (2) ${printable(line.trim().replaceAll("\n", " "))}\n`);
      },
    });
  for (const [group, rows] of Object.entries(GROUPS)) {
    for (const [flags, help, parse] of rows) {
      const option = new Option(flags, help).helpGroup(group);
      command.addOption(parse ? option.argParser(parse) : option);
    }
  }
  for (const flags of ALWAYS_SO) command.addOption(new Option(flags).hideHelp());
  return command
    .optionsGroup("About:")
    .version(agent.replace("/", " "), "-V, --version", "Print the version")
    .helpOption("-h, --help", "Print this help");
}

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

/** The parser lists the URLs with no flag apart, so each `--url` is placed by how many of them come before it. */
function urlsInOrder(args: string[], bare: string[], named: string[]): string[] {
  const places = args.flatMap((arg, at) => (/^--url(=|$)/.test(arg) ? [at] : []));
  if (bare.length === 0 || places.length !== named.length) return [...named, ...bare];
  const urls = [...bare];
  for (const [rank, url] of named.entries()) {
    const { operands } = buildCommand().parseOptions(args.slice(0, places[rank]));
    urls.splice(operands.length + rank, 0, url);
  }
  return urls;
}

/** Throws a `CommanderError` where it has printed the help, the version or a mistake. */
export function parseCommandLine(args: string[]): Flags {
  const command = buildCommand();
  const gather = (...names: string[]): Piece[] => {
    const pieces: Piece[] = [];
    for (const flag of names) command.on(`option:${flag}`, (value: string) => pieces.push({ flag, value }));
    return pieces;
  };
  const data = gather("data", "data-raw", "data-binary", "data-urlencode", "json");
  const form = gather("form", "form-string");
  const outputs = gather("output", "remote-name");
  const uploads = gather("upload-file");
  const named = gather("url");
  if (args.length === 0) command.help({ error: true });
  const options = command.parse(args, { from: "user" }).opts<Partial<Flags>>();

  // The parser takes a flag such as curl's -4 for a negative number, which would be opened as a host.
  const numeric = command.args.find((arg) => /^-[\d.]/.test(arg));
  if (numeric !== undefined) throw new CommandError(`unknown option '${printable(numeric)}'`);
  const urls = urlsInOrder(
    args,
    command.args,
    named.map(({ value }) => value),
  );
  if (urls.length === 0) throw new CommandError("No URL is given. See urlopen --help.");
  if (outputs.length > urls.length) throw new CommandError("There are more -o and -O flags than URLs");
  if (uploads.length > urls.length) throw new CommandError("There are more -T flags than URLs");
  const jobs = urls.map((url, index): Job => {
    const piece = outputs[index];
    const output = piece ? piece.flag === "remote-name" || piece.value : options.remoteNameAll || undefined;
    if (output === "") throw new CommandError("-o needs the name of a file");
    return { url, output, upload: uploads[index]?.value };
  });
  const flags = { ...options, data, form, jobs };
  checkTogether(flags);
  return flags;
}
