import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { CookieJar, loadCookies, saveCookies } from "urlopen/cookies";
import { expect, test, vi } from "vitest";
import { run, tempFolder } from "../../support/process.ts";
import { answering, reply } from "../../support/scripted.ts";
import { needsUnix } from "../../support/unix.ts";

const gate = vi.hoisted(() => ({ scheduler: undefined }));

// While there is a scheduler, it decides when each of these happens. They run at once, so that a seed gives one order.
vi.mock("node:fs/promises", async (original) => {
  const [promises, fs] = [await original(), await import("node:fs")];
  const open = (...args) => {
    const fd = fs.openSync(...args);
    const writeFile = scheduled("writeFile", (bytes) => fs.writeFileSync(fd, bytes));
    return { writeFile, sync: async () => {}, close: async () => fs.closeSync(fd) };
  };
  const scheduled =
    (name, now) =>
    (...args) =>
      gate.scheduler?.schedule(Promise.resolve(), name).then(() => now(...args)) ?? promises[name](...args);
  const calls = { open, realpath: fs.realpathSync.native };
  for (const name of ["stat", "readlink", "readFile", "rename"]) calls[name] = fs[`${name}Sync`];
  return {
    ...promises,
    ...Object.fromEntries(Object.entries(calls).map(([name, now]) => [name, scheduled(name, now)])),
  };
});

test("loads and saves act in the order of their calls, however the path is spelled", async () => {
  needsUnix("symbolic links");
  const folder = tempFolder();
  const file = join(folder, "real", "cookies.txt");
  mkdirSync(join(folder, "real", "inner"), { recursive: true });
  symlinkSync("real/cookies.txt", join(folder, "link"));
  symlinkSync("real/inner", join(folder, "door"));
  const paths = [file, relative(".", file), pathToFileURL(file), join(folder, "link"), `${folder}/door/../cookies.txt`];
  const call = fc.record({ isSave: fc.boolean(), path: fc.constantFrom(...paths) });

  const property = fc.asyncProperty(fc.scheduler(), fc.array(call, { minLength: 2 }), async (scheduler, calls) => {
    rmSync(file, { force: true });
    gate.scheduler = scheduler;
    const [outcomes, model] = [[], []];
    let held = "FILE_NOT_FOUND";
    for (const [index, { isSave, path }] of [...calls, { isSave: false, path: file }].entries()) {
      if (isSave) {
        const jar = new CookieJar();
        held = `token=${index}`;
        jar.setCookieSync(held, "http://site.test/");
        const cookies = jar.store.getAllCookies();
        jar.store.getAllCookies = () => scheduler.schedule(cookies, "slow store");
        outcomes.push(saveCookies(jar, path));
      } else {
        const loading = loadCookies(path).then((jar) => jar.getCookieString("http://site.test/"));
        outcomes.push(loading.catch((error) => error.code));
      }
      model.push(isSave ? undefined : held);
    }
    expect(await scheduler.waitFor(Promise.all(outcomes))).toEqual(model);
    expect(readdirSync(join(folder, "real")).filter((name) => name.endsWith(".tmp"))).toEqual([]);
  });
  await fc.assert(property, { seed: 6265, numRuns: 100 }).finally(() => {
    gate.scheduler = undefined;
  });
});

test("after a load and a save, a file holds what it does after curl's", async () => {
  const line = fc
    .record({
      mark: fc.constantFrom("", "#HttpOnly_"),
      host: fc.constantFrom("site.test", "www.site.test", "intranet", "a_b+c.test"),
      isWide: fc.boolean(),
      path: fc.constantFrom("/", "/a", "/a%20b"),
      secure: fc.constantFrom("TRUE", "FALSE"),
      expiry: fc.constantFrom("0", "4102444800", "2147483648"),
      name: fc.constantFrom("id", "a[b]", "__proto__", "\xe9"),
      value: fc.constantFrom("", "1", "a b", '"q"', "a=b,c", "voil\xc3\xa0", "#", "TRUE"),
      tab: fc.constantFrom("\t", "\t", "\t\t"),
    })
    .map(({ mark, host, isWide, path, secure, expiry, name, value, tab }) =>
      [mark + (isWide ? "." : "") + host, isWide ? "TRUE" : "FALSE", path, secure, expiry, name, value].join(tab),
    );
  const files = fc.sample(fc.array(line, { minLength: 150, maxLength: 150 }), { seed: 6265, numRuns: 6 });
  const { url } = await answering(reply());
  const [given, ours, curls] = ["given", "ours", "curls"].map((name) => join(tempFolder(), name));
  const cookiesIn = (file) =>
    readFileSync(file, "latin1")
      .match(/^.*\t.*$/gm)
      .sort();
  for (const lines of files) {
    writeFileSync(given, `${lines.join("\n")}\n`, "latin1");
    await run("curl", ["-q", "--silent", "--noproxy", "*", "--cookie", given, "--cookie-jar", curls, url]);
    await saveCookies(await loadCookies(given), ours);
    expect(cookiesIn(curls).length).toBeGreaterThan(50);
    expect(cookiesIn(ours)).toEqual(cookiesIn(curls));
  }
});
