// The options of FTP: those of a connection, which the client shares, and those of an `ftp:` URL.

/** How data connections are made. */
export interface FTPDataOptions {
  /** `true` has the server connect to us for each transfer. Default: passive. */
  active?: boolean | undefined;
  /**
   * The IP address to which the server is to connect, in active mode. It may be that of a router which forwards the
   * port. Default: our end of the control connection.
   */
  activeAddress?: string | undefined;
  /** The lowest and the highest port on which to listen, in active mode. Default: any free port. */
  activePorts?: readonly [lowest: number, highest: number] | undefined;
  /** `true` tries `EPRT` before `PORT`. Default: only over IPv6, which has no other way. */
  eprt?: boolean | undefined;
  /** `false` sends `PASV` without trying `EPSV` first, except over IPv6. Default: `true`. */
  epsv?: boolean | undefined;
  /** `true` announces each passive transfer with `PRET`, which distributed servers such as DrFTPD need. Default: `false`. */
  pret?: boolean | undefined;
  /** `false` leaves data in plain text where the control connection has TLS. Default: `true`. */
  secureData?: boolean | undefined;
  /** @internal Judges odd replies as curl does, which gives up on several that we work around. */
  followsCurl?: boolean | undefined;
}

/** A raw command. A reply of 400 or more fails the call, unless the command is `optional`. */
export type FTPCommand = string | { command: string; optional?: boolean | undefined };

/** Raw commands to send around a transfer. Each list is empty by default. */
export interface FTPCommands {
  /** Sent in the user's home folder. */
  afterLogin?: readonly FTPCommand[] | undefined;
  /** Sent in the file's folder, once the type is set. Not for a listing. */
  beforeTransfer?: readonly FTPCommand[] | undefined;
  /** Sent in the file's folder once an upload is stored, or a body has been read to its end. Never after a failure. */
  afterTransfer?: readonly FTPCommand[] | undefined;
}

/** The option `ftp` of a call. */
export interface FTPURLOptions extends FTPDataOptions {
  /**
   * `"explicit"` demands TLS for `ftp:` URLs, by `AUTH TLS`. `"opportunistic"` goes on in plain text if the server
   * refuses, which anyone on the way can bring about. `ftps:` URLs speak TLS from the first byte. Default: `false`.
   */
  secure?: "explicit" | "opportunistic" | false | undefined;
  /** Sent with `ACCT` if the server asks for one, as mainframes do. Default: none. */
  account?: string | undefined;
  /** A command to send in place of `USER` if the server refuses the credentials, such as `SITE AUTH`. Default: none. */
  alternativeToUser?: string | undefined;
  /**
   * How to reach a file: by one `CWD` for each folder, by one for all, or by its whole path. Only a URL that ends in a
   * slash is then a folder. Default: the whole path, and if that is refused, `"multicwd"`.
   */
  pathMethod?: "multicwd" | "singlecwd" | "nocwd" | undefined;
  /** Whether to make the folders of the path that are missing. Default: `false`. */
  createDirs?: boolean | undefined;
  /** As `;type=` at the end of the URL, which wins: text mode, binary, or the names in a folder. Default: `"i"`. */
  type?: "a" | "i" | "d" | undefined;
  /** `"lf"` turns each CRLF into LF in listings and in text mode. Default: as the server sends them. */
  lineEnds?: "lf" | undefined;
  /** The command that lists a folder, such as `MLSD` or `LIST -a`. Default: `LIST`, or `NLST` for the type `"d"`. */
  listCommand?: string | undefined;
  /** Whether an upload is added to the end of the server's file. Default: `false`. */
  append?: boolean | undefined;
  /**
   * Resumes an upload: skips so many bytes of the body, and appends the rest. `"auto"` skips as many as the server's
   * file has. Default: 0.
   */
  resumeFrom?: number | "auto" | undefined;
  /**
   * Raw commands to send around the transfer. Default: none.
   *
   * @example
   * const commands = { afterTransfer: ["RNFR a.part", "RNTO a.csv"] };
   * await urlopen("ftp://example.com/in/a.part", { method: "PUT", data, ftp: { commands } });
   */
  commands?: FTPCommands | undefined;
  /** Gets each command (`>`) and each line of a reply (`<`), with passwords masked. Default: none. */
  onLine?: ((direction: ">" | "<", line: string) => void) | undefined;
}
