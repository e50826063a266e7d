// One download to a file or a folder, from the request to the file under its name.
import { chmod, open, truncate } from "node:fs/promises";
import { join } from "node:path";
import { IncompleteRead, systemCode } from "../core/errors.ts";
import { HTTPError } from "../message/http-error.ts";
import type { URLResponse } from "../message/response.ts";
import type { Checksum } from "./checksum.ts";
import { ContentTooShortError, writing } from "./errors.ts";
import {
  type Copy,
  copyAt,
  forgetOrigin,
  hasSameValidator,
  haveSameBytes,
  keepRecord,
  recordFor,
  stampAsUnknown,
  stampTime,
  startsWith,
} from "./freshness.ts";
import { serverName } from "./names.ts";
import type { Retrieved, RetrieveOptions } from "./options.ts";
import { PartialFile } from "./partial.ts";
import type { FinishedRecord } from "./records.ts";
import type { Answer, Source } from "./source.ts";
import { checkMayReplace } from "./statuses.ts";
import { flushFile, flushFolderOf } from "./sync.ts";
import { checkReplaceable, isFolder, namedTarget, offeredTarget, publish, type Target } from "./target.ts";
import { transfer } from "./transfer.ts";

export const DEFAULT_NAME = "download";
/** After these, the bytes that came are of no use to a later try. */
const FINAL_FAILURES = new Set<string | undefined>(["CHECKSUM_MISMATCH", "LIMIT_EXCEEDED", "BAD_RESPONSE"]);
/** How much of a body is compared with a file that its headers say it equals. */
const SAMPLE_SIZE = 256 * 1024;

const ignore = (): void => {};

export function resultOf({ headers, status, url }: URLResponse, filename: string, changed: boolean): Retrieved {
  return { filename, headers, status, url, changed };
}

export class Download {
  readonly #source: Source;
  readonly #checksum: Checksum | undefined;
  readonly #options: RetrieveOptions;
  /** The bytes that this download owns. */
  #partial: PartialFile | undefined;
  #response: URLResponse | undefined;

  constructor(source: Source, checksum: Checksum | undefined, options: RetrieveOptions) {
    this.#source = source;
    this.#checksum = checksum;
    this.#options = options;
  }

  /** `place` is a file or a folder. */
  async saveIn(place: string): Promise<Retrieved> {
    try {
      return await this.#run(place);
    } catch (error) {
      throw await this.#giveUp(error);
    } finally {
      this.#response?.close();
    }
  }

  async #run(place: string): Promise<Retrieved> {
    const source = this.#source;
    const { resume, ifChanged, useServerName = true } = this.#options;
    const inFolder = await isFolder(place);
    const asked = inFolder ? join(place, source.name ?? DEFAULT_NAME) : place;
    const known = inFolder && useServerName ? undefined : await namedTarget(asked);
    if (known && !resume && !ifChanged) await checkReplaceable(known, this.#options.overwrite ?? true);
    // Partial bytes have to be found before the server has named anything.
    const home = known?.path ?? asked;
    if (resume && source.isPlain && !known?.isStream) this.#partial = await PartialFile.claim(home, source.id);

    let copy = known && (await this.#soundCopy(known));
    const answer = await this.#ask(copy);
    const { response } = answer;
    this.#response = response;
    await this.#options.onResponse?.(response);

    const name = serverName(response, source.name);
    const target = known ?? (await offeredTarget(join(place, name ?? DEFAULT_NAME)));
    if (!known) copy = await this.#soundCopy(target);
    if (response.status === 304 || (copy && (await this.#isCurrent(copy, answer, target, known !== undefined)))) {
      await this.#partial?.discard();
      if (target.existing) await this.#flush(target);
      return resultOf(response, target.filename, false);
    }
    const hasContent = !target.isStream && (this.#partial !== undefined || !!target.existing?.size);
    if (source.method === "GET" && hasContent) checkMayReplace(response);
    // To ask for a file if it has changed is to ask for it to be replaced, but only under the name in the URL.
    const overwrite = this.#options.overwrite ?? (known !== undefined || (!!ifChanged && target.filename === asked));
    const mayBeEqual =
      !!ifChanged && source.givesResource(answer) && !!copy && copy.size === (answer.total ?? copy.size);
    if (!mayBeEqual) await checkReplaceable(target, overwrite);
    if (target.isStream) {
      await this.#pour(answer, target);
      return resultOf(response, target.filename, true);
    }

    const partial = await writing(target.filename, this.#partialFor(answer, home, target));
    await this.#fill(partial, answer, target);
    const changed = !mayBeEqual || !(await haveSameBytes(partial.path, target.path, this.#options.signal));
    if (changed && mayBeEqual) await checkReplaceable(target, overwrite);
    const finishing = changed ? this.#replace(partial, answer, target, overwrite) : this.#keep(answer, target);
    const record = await writing(target.filename, finishing);
    await partial.discard();
    this.#partial = undefined;
    if (record) await keepRecord(target, record).catch(ignore);
    if (source.givesResource(answer)) await PartialFile.sweep(home, known ? undefined : source.id);
    await this.#flush(target, changed);
    return resultOf(response, target.filename, changed);
  }

  /** The file that is there, if it may stand for the download. */
  async #soundCopy(target: Target): Promise<Copy | undefined> {
    const { resume, ifChanged, signal } = this.#options;
    const copy = (resume || ifChanged) && this.#source.isPlain ? await copyAt(target, this.#source.id) : undefined;
    if (!copy || !this.#checksum) return copy;
    return this.#checksum.matches(await this.#checksum.startWith(target.path, signal)) ? copy : undefined;
  }

  #ask(copy: Copy | undefined): Promise<Answer> {
    if (this.#partial?.record) return this.#source.openRest(this.#partial.size, this.#partial.record);
    return copy && this.#options.ifChanged ? this.#source.openIfChanged(copy) : this.#source.open();
  }

  /** Whether a full answer need not be read to its end, since it has the validator, size and first bytes of the copy. */
  async #isCurrent(copy: Copy, answer: Answer, { path }: Target, wasKnown: boolean): Promise<boolean> {
    const { response, resumesAt, total } = answer;
    if (!this.#source.givesResource(answer) || resumesAt !== undefined || total !== copy.size) return false;
    // A 200 to `If-Modified-Since` says "modified" (RFC 9110, section 13.1.3), whatever its date is.
    if (!hasSameValidator(copy, response.headers, wasKnown && !!this.#options.ifChanged)) return false;
    if (copy.record && !(await this.#source.isFrom(copy.record, answer))) return false;
    answer.peeked = await response.read(Math.min(total, SAMPLE_SIZE));
    return startsWith(path, answer.peeked);
  }

  async #partialFor(answer: Answer, home: string, target: Target): Promise<PartialFile> {
    if (this.#partial && answer.resumesAt !== undefined) {
      await truncate(this.#partial.path, answer.resumesAt);
      return this.#partial;
    }
    await this.#partial?.release();
    this.#partial = undefined;
    // An error page says nothing against the bytes of an earlier try.
    if (this.#source.givesResource(answer)) await PartialFile.sweep(home, this.#source.id);
    const mode = ((target.existing?.mode ?? 0o666) & 0o666) | 0o600;
    this.#partial = await PartialFile.create(home, await this.#source.recordOf(answer), mode);
    return this.#partial;
  }

  async #fill(partial: PartialFile, answer: Answer, { filename }: Target): Promise<void> {
    const hash = await this.#checksum?.startWith(partial.path, this.#options.signal);
    const file = await writing(filename, open(partial.path, "r+"));
    await transfer(file, { ...answer, start: answer.resumesAt ?? 0, filename, hash }, this.#options);
    if (hash) this.#checksum?.verify(hash, answer.response.url);
  }

  async #pour(answer: Answer, { filename }: Target): Promise<void> {
    const hash = this.#checksum?.start();
    const file = await writing(filename, open(filename, "a"));
    await transfer(file, { ...answer, start: undefined, filename, hash }, this.#options);
    if (hash) this.#checksum?.verify(hash, answer.response.url);
  }

  /** Puts the finished bytes in the target's place. Gives the record that is to be kept beside it. */
  async #replace(
    { path }: PartialFile,
    answer: Answer,
    target: Target,
    overwrite: boolean,
  ): Promise<FinishedRecord | undefined> {
    const { resume, ifChanged, sync } = this.#options;
    // Some file systems keep neither modes nor times, and the file is good without them.
    const label = async (): Promise<void> => {
      if (target.existing) await chmod(path, target.existing.mode & 0o777).catch(ignore);
      if (!this.#source.givesResource(answer)) await stampAsUnknown(path).catch(ignore);
      else if (resume || ifChanged) await stampTime(path, answer.response.headers).catch(ignore);
    };
    // The bytes reach the disk before the name does, or a power cut could leave the name on an empty file.
    await (sync ? flushFile(path, label) : label());
    const record = await this.#recordFor(path, answer);
    if (target.existing) await forgetOrigin(target).catch(ignore);
    await publish(path, target, overwrite);
    return record;
  }

  /** The file already has the bytes that came. It takes their validators, so that the next call need not fetch them. */
  async #keep(answer: Answer, { path }: Target): Promise<FinishedRecord | undefined> {
    await stampTime(path, answer.response.headers).catch(ignore);
    return this.#recordFor(path, answer);
  }

  async #recordFor(path: string, answer: Answer): Promise<FinishedRecord | undefined> {
    if (!this.#options.ifChanged || !this.#source.givesResource(answer)) return undefined;
    return recordFor(path, await this.#source.originOf(answer), answer.response.headers);
  }

  async #flush({ filename, path, isStream }: Target, isFileFlushed = false): Promise<void> {
    if (!this.#options.sync || isStream) return;
    if (!isFileFlushed) await writing(filename, flushFile(path));
    await writing(filename, flushFolderOf(path));
  }

  /** Keeps the bytes that are of use, and gives the error that the caller is to see. */
  async #giveUp(error: unknown): Promise<unknown> {
    const partial = this.#partial;
    if (error instanceof IncompleteRead) {
      const details = { url: error.url, cause: error.cause, partialFile: await partial?.release() };
      return new ContentTooShortError(error.received, error.expected, details);
    }
    // A response that is refused by its head has not touched them.
    const isSpoilt = FINAL_FAILURES.has(systemCode(error)) && !(error instanceof HTTPError);
    if (partial?.record && !isSpoilt) await partial.release();
    else await partial?.discard();
    return error;
  }
}
