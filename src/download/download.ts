// One download to a file or a folder, from the request to the file under its name.
import { chmod, open, truncate } from "node:fs/promises";
import { join } from "node:path";
import { IncompleteRead, systemCode } from "../core/errors.ts";
import type { URLResponse } from "../message/response.ts";
import type { Checksum } from "./checksum.ts";
import { ContentTooShortError, writing } from "./errors.ts";
import { type Copy, conditionFor, copyAt, isCurrent, keepTag, stampTime } from "./freshness.ts";
import { serverName } from "./names.ts";
import type { Retrieved, RetrieveOptions } from "./options.ts";
import { PartialFile } from "./partial.ts";
import type { Answer, Source } from "./source.ts";
import { checkReplaceable, isFolder, namedTarget, offeredTarget, publish, type Target } from "./target.ts";
import { transfer } from "./transfer.ts";

const DEFAULT_NAME = "download";
/** After these, the bytes that came are of no use to a later try. */
const FINAL_FAILURES = new Set<string | undefined>(["CHECKSUM_MISMATCH", "LIMIT_EXCEEDED"]);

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

    const name = serverName(response.headers.get("content-disposition") ?? "", source.name, response.url);
    const target = known ?? (await offeredTarget(join(place, name ?? DEFAULT_NAME)));
    if (!known) copy = await this.#soundCopy(target);
    if (response.status === 304 || (copy && isCurrent(copy, response, !ifChanged))) {
      await this.#partial?.discard();
      return resultOf(response, target.filename, false);
    }
    // To ask for a file if it has changed is to ask for it to be replaced, but only under the name in the URL.
    const overwrite = this.#options.overwrite ?? (known !== undefined || (!!ifChanged && target.filename === asked));
    await checkReplaceable(target, overwrite);

    if (target.isStream) await this.#pour(answer, target);
    else {
      const partial = await writing(target.filename, this.#partialFor(answer, home, target));
      await this.#fill(partial, answer, target);
      await writing(target.filename, this.#finish(partial, response, target, overwrite));
      if (response.ok) await PartialFile.sweep(home, known ? undefined : source.id);
    }
    return resultOf(response, target.filename, true);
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
    return copy && this.#options.ifChanged ? this.#source.open(conditionFor(copy)) : this.#source.open();
  }

  async #partialFor({ response, start }: Answer, home: string, target: Target): Promise<PartialFile> {
    if (this.#partial && response.status === 206) {
      await truncate(this.#partial.path, start);
      return this.#partial;
    }
    await this.#partial?.release();
    this.#partial = undefined;
    // An error page says nothing against the bytes of an earlier try.
    if (response.ok) await PartialFile.sweep(home, this.#source.id);
    const mode = ((target.existing?.mode ?? 0o666) & 0o666) | 0o600;
    this.#partial = await PartialFile.create(home, this.#source.recordOf(response), mode);
    return this.#partial;
  }

  async #fill(partial: PartialFile, answer: Answer, { filename }: Target): Promise<void> {
    const hash = await this.#checksum?.startWith(partial.path, this.#options.signal);
    await transfer(await writing(filename, open(partial.path, "r+")), { ...answer, filename, hash }, this.#options);
    if (hash) this.#checksum?.verify(hash, answer.response.url);
  }

  async #pour(answer: Answer, { filename }: Target): Promise<void> {
    const hash = this.#checksum?.start();
    const file = await writing(filename, open(filename, "a"));
    await transfer(file, { ...answer, start: undefined, filename, hash }, this.#options);
    if (hash) this.#checksum?.verify(hash, answer.response.url);
  }

  async #finish(partial: PartialFile, response: URLResponse, target: Target, overwrite: boolean): Promise<void> {
    const { resume, ifChanged } = this.#options;
    const isWhole = response.ok && this.#source.isPlain;
    // Some file systems keep neither modes nor times, and the file is good without them.
    if (target.existing) await chmod(partial.path, target.existing.mode & 0o777).catch(() => {});
    if (isWhole && (resume || ifChanged)) await stampTime(partial.path, response.headers).catch(() => {});
    await publish(partial.path, target, overwrite);
    await partial.discard();
    this.#partial = undefined;
    if (isWhole && ifChanged) await keepTag(target, this.#source.id, response.headers).catch(() => {});
  }

  /** Keeps the bytes that are of use, and gives the error that the caller is to see. */
  async #giveUp(error: unknown): Promise<unknown> {
    const partial = this.#partial;
    if (error instanceof IncompleteRead) {
      const details = { url: error.url, cause: error.cause, partialFile: await partial?.release() };
      return new ContentTooShortError(error.received, error.expected, details);
    }
    if (partial?.record && !FINAL_FAILURES.has(systemCode(error))) await partial.release();
    else await partial?.discard();
    return error;
  }
}
