import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { tempFolder } from "../support/process.ts";

const ALLOWED = {
  "entries/index.ts": '/** @module */\nexport { Request, type Call } from "../opener/request.ts";',
  "opener/request.ts":
    "class Request {\n/** @internal */\ndeclare call: Call;\n/** @internal */\nget allHeaders() {}\n}",
  "policies/good.ts": 'import { type Call, Request } from "../opener/request.ts";\nhook.call(this); // allHeaders',
  "protocols/http/a.ts": 'import { b } from "./h1/b.ts";',
};
const REFUSED = {
  "net/upward.ts": 'import { a } from "../opener/request.ts";',
  "protocols/ftp/sideways.ts": 'import { a } from "../http/a.ts";',
  "fetch/sideways.ts": 'import { a } from "../cli/a.ts";',
  "entries/code.ts": "export const a = 1;",
  "policies/name.ts": 'import {\n  hidden,\n  Request,\n} from "../opener/request.ts";',
  "policies/lazy.ts": 'await import("../net/dial.ts");',
  "policies/watchdog.ts": 'import * as all from "../core/watchdog.ts";',
  "policies/member.ts": "const headers = first.allHeaders;",
  "policies/plain-word.ts": "const opener = first.call?.opener;",
  "policies/destructured.ts": "function hook({ call }: Request) {}",
};

test("the lint names each file that breaks a rule of the layout, and no other", () => {
  const root = tempFolder();
  for (const [file, code] of Object.entries({ ...ALLOWED, ...REFUSED })) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), code);
  }
  const { status, stderr } = spawnSync(process.execPath, ["scripts/check-layers.js", root], { encoding: "utf8" });
  expect([status, stderr.match(/^\S+/gm).sort()]).toEqual([1, Object.keys(REFUSED).sort()]);
});
