// `npm run check:package`: tries the package as its users get it.
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { checkTools } from "./check-tools.ts";
import { check, exec, nodePackage, pack, projectRoot, projectWith, scratch, tool } from "./install.ts";
import { startSite } from "./site.ts";

const readJson = (file) => JSON.parse(readFileSync(join(projectRoot, file), "utf8"));
const manifest = readJson("package.json");
const site = await startSite();
const { tarball, files } = await pack();

async function checkOpens(how, folder, node = process.execPath) {
  await check(`${how}: import`, () => exec(folder, node, "smoke.js", ...site));
  await check(`${how}: require`, async () => assert.equal(await exec(folder, node, "require.cjs", ...site), "hello\n"));
  await check(`${how}: the command`, async () => {
    const [program, ...args] =
      node === process.execPath ? ["npx", "--no", "urlopen"] : [node, "node_modules/urlopen/dist/cli.js"];
    assert.equal(await exec(folder, program, ...args, `${site[0]}/hello`), "hello");
  });
}

async function checkContents() {
  await check("the tarball holds only what runs", async () => {
    const expected =
      /^(package\.json|README\.md|LICENSE|THIRD-PARTY\.txt|dist\/([\w-]+\.(js|d\.ts)|cjs\/([\w-]+\.(cjs|d\.cts)|LICENSES\.txt)))$/;
    assert.deepEqual(
      files.filter((file) => !expected.test(file)),
      [],
    );
  });
  await check("the lock file names no registry", async () => {
    const packages = Object.entries<{ resolved?: string }>(readJson("package-lock.json").packages);
    assert.deepEqual(
      packages.filter(([, entry]) => entry.resolved).map(([name]) => name),
      [],
    );
  });
  await check("publint", () => exec(scratch, tool("publint"), "run", tarball, "--strict"));
  // The profile leaves out resolvers that take `require` of an ES module to fail, as it did before Node 20.19.
  await check("attw", () => exec(scratch, tool("attw", "@arethetypeswrong/cli"), tarball, "--profile", "esm-only"));
}

async function checkTypes(folder) {
  const specifiers = Object.keys(manifest.exports).filter((key) => !key.endsWith(".json"));
  const lines = specifiers.map((key, index) => `export * as entry${index} from "urlopen${key.slice(1)}";\n`);
  writeFileSync(join(folder, "entries.ts"), lines.join(""));
  writeFileSync(join(folder, "entries.cts"), lines.join(""));
  const strict = {
    target: "es2022",
    types: [],
    strict: true,
    exactOptionalPropertyTypes: true,
    noImplicitOverride: true,
    skipLibCheck: false,
    skipDefaultLibCheck: true,
    declaration: true,
    noEmit: true,
  };
  // Without `lib`, the second has the DOM's types beside Node's.
  for (const [name, options, more] of [
    ["nodenext", { module: "nodenext", lib: ["es2022"] }, ["entries.cts"]],
    ["bundler", { module: "esnext", moduleResolution: "bundler", verbatimModuleSyntax: true }, []],
  ] as const) {
    const config = { compilerOptions: { ...strict, ...options }, files: ["types.ts", "entries.ts", ...more] };
    writeFileSync(join(folder, `${name}.json`), JSON.stringify(config));
    await check(`types with ${name}`, () => exec(folder, tool("tsc", "typescript"), "--project", `${name}.json`));
  }
}

/** The size of the same bundle with axios. */
const MAX_BUNDLE_SIZE = 279_000;
const PLAIN_GET = 'import { urlopen } from "urlopen"; console.log(await (await urlopen(process.argv[2])).text());';

/** A Hong Kong character, which only the full table has. */
const RARE_TEXT = "data:text/plain;charset=big5,%9d%ef";

async function checkSmallBundle(folder) {
  const bundle = async (name, source) => {
    writeFileSync(join(folder, name), source);
    const flags = ["--bundle", "--minify", "--platform=node", "--format=esm", `--outfile=${join(scratch, name)}`];
    await exec(folder, tool("esbuild"), name, ...flags);
    return (url) => exec(scratch, process.execPath, name, url);
  };
  await check("a minified bundle of a plain GET is small", async () => {
    const get = await bundle("get.mjs", PLAIN_GET);
    assert.equal(await get(`${site[0]}/hello`), "hello\n");
    assert.equal(await get("data:text/plain;charset=euc-kr,%8c%63%ff"), "똠\ufffd\n");
    await assert.rejects(get(RARE_TEXT), /Add import "urlopen\/tables"/);
    assert.match(readFileSync(join(scratch, "get.mjs"), "utf8"), /Data from mrmime/);
    const { size } = statSync(join(scratch, "get.mjs"));
    assert.ok(size < MAX_BUNDLE_SIZE, `It has ${size} bytes`);
  });
  await check("a bundle can hold the whole tables", async () => {
    const get = await bundle("tables.mjs", `import "urlopen/tables"; ${PLAIN_GET}`);
    assert.equal(await get(RARE_TEXT), "嘅\n");
  });
}

async function checkBundles(folder) {
  for (const [format, name] of [
    ["esm", "bundle.mjs"],
    ["cjs", "bundle.cjs"],
  ]) {
    await check(`an esbuild bundle in ${format}`, async () => {
      // No node_modules is in reach of the bundle, so it must hold all that loads on first use.
      const flags = ["--bundle", "--platform=node", `--format=${format}`, `--outfile=${join(scratch, name)}`];
      await exec(folder, tool("esbuild"), "smoke.js", ...flags, "--log-override:ignored-bare-import=error");
      await exec(scratch, process.execPath, name, ...site);
    });
  }
}

async function checkTsx(folder) {
  for (const type of ["module", "commonjs"]) {
    const project = join(folder, type);
    mkdirSync(project);
    writeFileSync(join(project, "package.json"), JSON.stringify({ type }));
    cpSync(join(folder, "smoke.js"), join(project, "smoke.ts"));
    await check(`tsx in a project of type ${type}`, () => exec(project, tool("tsx"), "smoke.ts", ...site));
  }
}

async function checkTarball() {
  const oldest = `${/[\d.]+/.exec(manifest.engines.node)[0]}.0`;
  const nodeTypes = `@types/node@${manifest.devDependencies["@types/node"]}`;
  const folder = await projectWith("from-tarball", tarball, nodeTypes);
  await checkOpens("from the tarball", folder);
  const nodeFolder = await projectWith("oldest-node", `${nodePackage}@${oldest}`);
  await checkOpens(`on Node ${oldest}`, folder, join(nodeFolder, "node_modules", nodePackage, "bin/node"));
  await checkBundles(folder);
  await checkSmallBundle(folder);
  await checkTsx(folder);
  await checkTypes(folder);
}

/** From a repository of the files as they stand, committed or not. */
async function checkGit() {
  const repository = join(scratch, "repository");
  const listed = await exec(projectRoot, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of listed.split("\0").filter((file) => file && existsSync(join(projectRoot, file)))) {
    cpSync(join(projectRoot, file), join(repository, file));
  }
  const git = (...args) => exec(repository, "git", "-c", "user.name=test", "-c", "user.email=test@localhost", ...args);
  await git("init");
  await git("add", ".");
  await git("commit", "--no-gpg-sign", "--message", "Snapshot");
  await checkOpens("from git", await projectWith("from-git", `git+${pathToFileURL(repository)}`));
}

await Promise.all([checkTarball(), checkTools(tarball, site), checkGit().then(checkContents)]);
