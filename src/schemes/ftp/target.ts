// What an `ftp:` request names, and how a session gets there.
import { InvalidURL } from "../../core/errors.ts";
import { argumentIn } from "../../net/line/text.ts";
import type { Request } from "../../opener/request.ts";
import { commandsIn } from "../../protocols/ftp/check-options.ts";
import type { FTPURLOptions } from "../../protocols/ftp/options.ts";
import { enter, enterOrMake, returnHome, splitPath, withPath } from "../../protocols/ftp/paths.ts";
import type { Session } from "../../protocols/ftp/session.ts";

export interface Target {
  /** From the folder in which the session began, unless it begins with a slash. */
  path: string;
  /** Text, binary, or the names in a folder. */
  type: string | undefined;
  isFolder: boolean;
  options: FTPURLOptions;
}

/** RFC 1738, section 3.2.2. */
export function targetOf({ url: { pathname, search }, fullUrl: url }: Request, options: FTPURLOptions): Target {
  const whole = pathname.slice(1) + search;
  const mark = /;type=([^;/]*)$/i.exec(whole);
  const type = mark?.[1]?.toLowerCase() ?? options.type;
  if (type !== undefined && !/^[aid]$/.test(type)) throw new InvalidURL('";type=" must be a, i or d', { url });
  const path = argumentIn(whole.slice(0, mark?.index), url);
  return { path, type, isFolder: type === "d" || path === "" || path.endsWith("/"), options };
}

/** Runs `attempt` with what is left of the path once its folders have been entered, as `pathMethod` says. */
export async function reach<T>(session: Session, target: Target, attempt: (path: string) => Promise<T>): Promise<T> {
  const { path, isFolder, options } = target;
  // Raw commands must know which folder they run in, and must not run twice.
  const needsFolder = options.createDirs || commandsIn(options).length > 0;
  const method = options.pathMethod ?? (needsFolder ? "multicwd" : undefined);
  if (method === undefined) return withPath(session, path, attempt);
  const folders = method === "nocwd" ? [] : splitPath(path);
  const name = method === "nocwd" ? path : isFolder ? "" : (folders.pop() ?? "");
  const steps = method === "multicwd" || folders.length < 2 ? folders : [folders.join("/").replace(/^\/\//, "/")];
  const staysPut = session.site.followsCurl === true;
  if (staysPut && session.entered === steps.join("\n")) return attempt(name);
  session.entered = undefined;
  if (staysPut) await returnHome(session);
  for (const folder of steps) await (options.createDirs ? enterOrMake : enter)(session, folder);
  session.entered = steps.join("\n");
  return attempt(name);
}
