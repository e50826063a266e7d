import type { OpenOptions } from "../client/urlopen.ts";
import type { HTTPMessage } from "../message/headers.ts";
import type { URLResponse } from "../message/response.ts";

/** The options of {@link urlretrieve}: those of `urlopen`, with `decompress` off by default, and these. */
export interface RetrieveOptions extends OpenOptions {
  /**
   * Goes on from an earlier try, if the server shows that the file is the same. Otherwise it starts again.
   * Default: `false`.
   */
  resume?: boolean | undefined;
  /**
   * The digest that the file must have: `NAME:HEX`, with any hash that Node has, or an SRI string. Default: none.
   *
   * @example
   * await urlretrieve(url, "node.tar.xz", { checksum: `sha256:${hex}` });
   */
  checksum?: string | undefined;
  /** Leaves the target alone if the file has not changed on the server, and gives `changed: false`. Default: `false`. */
  ifChanged?: boolean | undefined;
  /** Flushes the file and its folder to the disk before the call resolves, to outlast a power cut. Default: `false`. */
  sync?: boolean | undefined;
  /** Whether an existing file is replaced. Default: yes, except in a folder where the server may choose the name. */
  overwrite?: boolean | undefined;
  /** In a folder, `false` takes the name from the URL that was asked for, and not from the server. Default: `true`. */
  useServerName?: boolean | undefined;
  /** Sees the response before its body is written, and must not read it. Throw to cancel the download. */
  onResponse?: ((response: URLResponse) => unknown) | undefined;
  /** Called at the start, and after each block. `total` is -1 where it is not known. */
  reportHook?: ((blocks: number, blockSize: number, total: number) => void) | undefined;
}

/** What {@link urlretrieve} gives. */
export interface Retrieved {
  /** Where the file is. */
  filename: string;
  headers: HTTPMessage;
  /** The status of the last response: 206 after resuming, and 304 where the server said that nothing has changed. */
  status: number;
  /** The URL that answered, after any redirects. */
  url: string;
  /** `false` where the file was up to date, and was left alone. */
  changed: boolean;
}

const TYPES = {
  resume: "boolean",
  checksum: "string",
  ifChanged: "boolean",
  sync: "boolean",
  overwrite: "boolean",
  useServerName: "boolean",
  onResponse: "function",
  onProgress: "function",
  reportHook: "function",
} as const;

export function checkOptions(options: RetrieveOptions): void {
  if (typeof options !== "object" || options === null) {
    throw new TypeError('The options must be an object. A function to report to goes in its "reportHook".');
  }
  for (const [name, type] of Object.entries(TYPES)) {
    const given = typeof options[name as keyof typeof TYPES];
    if (given !== "undefined" && given !== type) throw new TypeError(`The option "${name}" must be of type ${type}`);
  }
}
