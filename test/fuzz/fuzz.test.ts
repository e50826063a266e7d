// URLOPEN_FUZZ_RUNS is the number of inputs for each parser, and URLOPEN_FUZZ_SEED chooses others.
import { setImmediate } from "node:timers/promises";
import { runInNewContext } from "node:vm";
import { describe, test } from "vitest";
import { mutated, pumped, seeded } from "./mutate.ts";
import { TARGETS, tryInput } from "./targets.ts";

const RUNS = Number(process.env.URLOPEN_FUZZ_RUNS || 1000);
const SEED = Number(process.env.URLOPEN_FUZZ_SEED || 1995);
if (!(RUNS >= 1 && Number.isInteger(SEED))) throw new Error("URLOPEN_FUZZ_RUNS and URLOPEN_FUZZ_SEED take numbers");
const PUMPS = 4 + Math.floor(RUNS / 1000);
/** A quadratic parser takes some 10^11 steps over this many bytes. */
const PUMPED_SIZE = 500_000;
/** Only the engine can end a loop that never yields. */
const HANG = 30_000;

function attempt(shown, work) {
  try {
    work();
  } catch (cause) {
    throw new Error(`Seed ${SEED} fails on ${JSON.stringify(shown)}`, { cause });
  }
}

describe.each(Object.entries(TARGETS))("%s", { timeout: 0 }, (_, target) => {
  test("the samples are read without an error", () => {
    for (const sample of target.samples) {
      target.check(sample, seeded(SEED));
    }
  });

  test(`${RUNS} mutations give a result or one of our errors`, async () => {
    const random = seeded(SEED);
    for (let run = 0; run < RUNS; run++) {
      const text = mutated(random, target);
      attempt(text, () => tryInput(target, text, random));
      if (run % 1000 === 0) await setImmediate();
    }
  });

  test(`${PUMPS} inputs with one piece repeated are read to their end`, async () => {
    const random = seeded(SEED);
    for (let run = 0; run < PUMPS; run++) {
      const { text, recipe } = pumped(random, target, PUMPED_SIZE);
      const read = () => tryInput(target, text, random);
      attempt(recipe, () => runInNewContext("read()", { read }, { timeout: HANG }));
      await setImmediate();
    }
  });
});
