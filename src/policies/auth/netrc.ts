import { systemPath } from "../../core/devices.ts";
import { systemCode, unreadableFile } from "../../core/errors.ts";
import { decodeTextFile } from "../../message/bytes.ts";
import type { Credentials } from "../../message/proxy-url.ts";
import { type NetrcEntry, parseNetrc } from "./netrc-format.ts";
import { HTTPPasswordMgrWithDefaultRealm, scopeOf } from "./password-mgr.ts";

function usualFiles(): string[] {
  const { join } = process.getBuiltinModule("node:path");
  const home = process.getBuiltinModule("node:os").homedir();
  return [join(home, ".netrc"), join(home, "_netrc")];
}

/** A host as a URL spells it, so that capitals, IDNA and the forms of an address make no difference. */
function canonical(host: string): string {
  const url = [`http://${host}`, `http://[${host}]`].find((each) => URL.canParse(each));
  const isBareHost = url !== undefined && !/[/@?#]|^[^:]*:\d+$|\]:/.test(host);
  return (isBareHost ? new URL(url).hostname : host.toLowerCase()).replace(/\.$/, "");
}

/**
 * The credentials of a `.netrc` file, by host, for every scheme, port and realm. Those from `addPassword` come first.
 *
 * @example
 * const netrc = await NetrcPasswordMgr.load();
 * const opener = buildOpener(new HTTPBasicAuthHandler(netrc), new HTTPDigestAuthHandler(netrc));
 */
export class NetrcPasswordMgr extends HTTPPasswordMgrWithDefaultRealm {
  readonly #machines = new Map<string | undefined, Credentials[]>();

  /**
   * Reads `file`, or the one that `NETRC` names, or else `.netrc` or `_netrc` in the home folder. Only those last two
   * may be missing. It rejects with `INVALID_FILE` and the number of a line that cannot be read.
   */
  static async load(file?: string | URL): Promise<NetrcPasswordMgr> {
    if (file !== undefined && typeof file !== "string" && !(file instanceof URL)) {
      throw new TypeError("The .netrc file must be a path or a file: URL");
    }
    const named = file ?? (process.env.NETRC || undefined);
    const manager = new NetrcPasswordMgr();
    for (const path of named === undefined ? usualFiles() : [named]) {
      const bytes = await process
        .getBuiltinModule("node:fs/promises")
        .readFile(typeof path === "string" ? systemPath(path) : path)
        .catch((cause: unknown) => {
          if (named === undefined && systemCode(cause) === "ENOENT") return undefined;
          throw unreadableFile(`the .netrc file ${path}`, cause);
        });
      if (bytes === undefined) continue;
      for (const entry of parseNetrc(decodeTextFile(bytes), String(path))) manager.#add(entry);
      break;
    }
    return manager;
  }

  /** Given a `user`, it gives only that user's entry, or one that names no user. */
  override findUserPassword(realm: string | null, uri: string | URL, user?: string): Credentials | undefined {
    const added = super.findUserPassword(realm, uri);
    const entries = [...(added ? [added] : []), ...this.#named(uri), ...(this.#machines.get(undefined) ?? [])];
    const found = entries.find((entry) => user === undefined || entry.user === user || entry.user === "");
    return found && { user: user ?? found.user, password: found.password };
  }

  /** The credentials of a named machine are sent at once, as curl sends them. Those of `default` wait for a challenge. */
  isAuthenticated(uri: string | URL): boolean {
    return this.#named(uri).length > 0;
  }

  #named(uri: string | URL): Credentials[] {
    const { hostname, port } = scopeOf(uri);
    return [`${hostname}:${port}`, hostname.replace(/\.$/, "")].flatMap((host) => this.#machines.get(host) ?? []);
  }

  #add({ machine, user, password }: NetrcEntry): void {
    const host = machine === undefined ? undefined : canonical(machine);
    const entries = this.#machines.get(host) ?? [];
    entries.push({ user, password });
    this.#machines.set(host, entries);
  }
}
