import { IncompleteRead, messageOf, systemCode, URLError, type URLErrorDetails } from "../core/errors.ts";
import { printable } from "../core/redact.ts";

/** A download ended before all of it had come. `received` and `expected` count from the start of the file. */
export class ContentTooShortError extends IncompleteRead {
  override name = "ContentTooShortError";
  /** The file that holds the bytes that came. `undefined` where they went to a pipe or a device. */
  readonly partialFile: string | undefined;

  constructor(
    received: number,
    expected: number | undefined,
    { partialFile, ...details }: URLErrorDetails & { partialFile?: string | undefined } = {},
  ) {
    const hint = partialFile === undefined ? undefined : `What came is kept in ${printable(partialFile)}`;
    super(received, expected, { hint, ...details });
    this.partialFile = partialFile;
  }
}

const CAUSES: Record<string, string> = {
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file is larger than the system allows",
  ENOENT: "the folder does not exist",
  ENOTDIR: "a part of the path is not a folder",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EBUSY: "it is in use",
  EROFS: "the file system is read-only",
  ENAMETOOLONG: "the name is too long",
  EPIPE: "the reader has closed the pipe",
  EEXIST: "it exists, and is not to be overwritten",
};

/** The error for a target that cannot be written. `cause` is one of Node's errors, or like one. */
export function unwritable(path: string, cause: unknown): URLError {
  const why = CAUSES[systemCode(cause) ?? ""] ?? messageOf(cause);
  return new URLError(`Cannot write ${printable(path)}: ${why}`, { code: "FILE_UNWRITABLE", cause });
}

export function alreadyExists(path: string): URLError {
  return unwritable(path, Object.assign(new Error("The file exists"), { code: "EEXIST" }));
}

/** Awaits work on the file system, and gives its failure as one of writing `path`. */
export function writing<T>(path: string, work: Promise<T>): Promise<T> {
  return work.catch((cause: unknown) => Promise.reject(cause instanceof URLError ? cause : unwritable(path, cause)));
}
