// The progress bar on standard error.
import type { Progress } from "../message/request-data.ts";
import { screen } from "./log.ts";
import { painter } from "./output.ts";

const REDRAW_EVERY = 200;
/** The speed is that of the last five seconds. */
const SAMPLES = 25;
const UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];
const CLEAR_LINE = "\r\x1b[K";

function formatSize(bytes: number): string {
  let [value, unit] = [bytes, 0];
  for (; value >= 999.5 && unit < UNITS.length - 1; unit++) value /= 1024;
  return `${value.toFixed(unit > 0 && value < 99.95 ? 1 : 0)} ${UNITS[unit]}`;
}

function formatTime(seconds: number): string {
  if (!(seconds < 100 * 3600)) return "-:--";
  const whole = Math.ceil(seconds);
  const pad = (value: number): string => String(Math.floor(value)).padStart(2, "0");
  const minutes = whole < 3600 ? Math.floor(whole / 60) : `${Math.floor(whole / 3600)}:${pad((whole / 60) % 60)}`;
  return `${minutes}:${pad(whole % 60)}`;
}

/** The fullest line that fits in `columns`, less the last, where some terminals wrap. `speed` is in bytes a second. */
export function progressLine({ transferred, total, direction }: Progress, speed: number, columns: number): string {
  const width = columns - 1;
  const size = formatSize(transferred).padStart(8);
  const rate = `${formatSize(speed)}/s`.padStart(10);
  const verb = direction === "upload" ? "sent" : "received";
  if (!total) return [`${size} ${verb}  ${rate}`, `${size} ${rate}`, size].find((line) => line.length <= width) ?? "";

  const share = Math.min(1, transferred / total);
  const percent = `${Math.floor(share * 100)}%`.padStart(4);
  const left = `${formatTime(share === 1 ? 0 : (total - transferred) / speed)} left`.padStart(10);
  const choices = [`${size} / ${formatSize(total)}  ${rate} ${left}`, `${size} ${rate} ${left}`, left, ""];
  const facts = choices.find((text) => percent.length + 1 + text.length <= width);
  if (facts === undefined) return "";
  const room = Math.min(50, width - percent.length - facts.length - 2);
  const filled = Math.floor(room * share);
  const bar = room < 8 ? "" : `${"█".repeat(filled)}${"░".repeat(room - filled)} `;
  return `${percent} ${bar}${facts}`.trimEnd();
}

/** What one transfer knows of the display. */
export interface Meter {
  update(progress: Progress): void;
  clear(): void;
  finish(): void;
}

/** Redraws on a timer, so that a stalled transfer shows its speed falling. A quick one shows nothing. */
export class ProgressBar implements Meter {
  /** Stands ahead of the bar. */
  label = "";
  readonly #paint = painter(true);
  #progress: Progress | undefined;
  #samples: { time: number; bytes: number }[] = [];
  #timer: NodeJS.Timeout | undefined;
  #isDrawn = false;

  update(progress: Progress): void {
    const last = this.#progress;
    if (last?.direction !== progress.direction || progress.transferred < last.transferred) {
      this.#samples = [{ time: performance.now(), bytes: progress.transferred }];
    }
    this.#progress = progress;
    this.#timer ??= setInterval(() => this.#draw(), REDRAW_EVERY).unref();
  }

  /** Makes room for other output. The next update brings the bar back. */
  clear(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#erase();
  }

  #erase(): void {
    if (this.#isDrawn) process.stderr.write(CLEAR_LINE);
    this.#isDrawn = false;
  }

  /** Leaves the last state on the screen. */
  finish(): void {
    if (this.#isDrawn) {
      this.#draw();
      process.stderr.write("\n");
    }
    this.#isDrawn = false;
    this.clear();
  }

  #draw(): void {
    const [first] = this.#samples;
    if (this.#progress === undefined || first === undefined) return;
    const sample = { time: performance.now(), bytes: this.#progress.transferred };
    this.#samples = [...this.#samples.slice(1 - SAMPLES), sample];
    const speed = ((sample.bytes - first.bytes) * 1000) / Math.max(1, sample.time - first.time);
    const line = this.label + progressLine(this.#progress, speed, (process.stderr.columns || 80) - this.label.length);
    process.stderr.write(`\r${line.replace(/█+/, (bar) => this.#paint("green", bar))}\x1b[K`);
    this.#isDrawn = true;
    screen.makeRoom = (): void => this.#erase();
  }
}

/** One bar for all the transfers of -Z. It has a total once each that is running has one. */
export class SharedProgress {
  readonly #bar = new ProgressBar();
  readonly #running = new Map<Meter, Progress | undefined>();
  #done = 0;
  #doneBytes = 0;

  join(): Meter {
    const meter: Meter = {
      update: (progress) => {
        // The answer to an upload is not what takes the time.
        if (progress.direction === "download" && this.#running.get(meter)?.direction === "upload") return;
        if (this.#running.has(meter)) this.#running.set(meter, progress);
        this.#update(progress.direction);
      },
      clear: () => this.#bar.clear(),
      finish: () => {
        const last = this.#running.get(meter);
        if (this.#running.delete(meter)) this.#done++;
        this.#doneBytes += last?.transferred ?? 0;
        if (last) this.#update(last.direction);
      },
    };
    this.#running.set(meter, undefined);
    return meter;
  }

  finish(): void {
    this.#bar.finish();
  }

  #update(direction: Progress["direction"]): void {
    let [transferred, total] = [this.#doneBytes, this.#doneBytes];
    for (const progress of this.#running.values()) {
      transferred += progress?.transferred ?? 0;
      total += progress?.total ?? Number.NaN;
    }
    this.#bar.label = `${this.#done}/${this.#done + this.#running.size} done `;
    this.#bar.update({ direction, transferred, total: total || undefined });
  }
}
