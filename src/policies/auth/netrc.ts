import { systemCode, unreadableFile } from "../../core/errors.ts";
import { decodeTextFile } from "../../message/bytes.ts";
import type { Credentials } from "../../net/proxy.ts";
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
 * The logins of a `.netrc` file, by host, for every scheme, port and realm. Those from `addPassword` come first.
 *
 * @example
 * const logins = await NetrcPasswordMgr.load();
 * const opener = buildOpener(new HTTPBasicAuthHandler(logins), new HTTPDigestAuthHandler(logins));
 */
export class NetrcPasswordMgr extends HTTPPasswordMgrWithDefaultRealm {
  readonly #machines = new Map<string | undefined, Credentials>();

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
        .readFile(path)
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

  override findUserPassword(realm: string | null, uri: string | URL): Credentials | undefined {
    const login = super.findUserPassword(realm, uri) ?? this.#named(uri) ?? this.#machines.get(undefined);
    return login && { ...login };
  }

  /** The login of a named machine is sent at once, as curl sends it. That of `default` waits for a challenge. */
  isAuthenticated(uri: string | URL): boolean {
    return this.#named(uri) !== undefined;
  }

  #named(uri: string | URL): Credentials | undefined {
    const { hostname, port } = scopeOf(uri);
    return this.#machines.get(`${hostname}:${port}`) ?? this.#machines.get(hostname.replace(/\.$/, ""));
  }

  #add({ machine, user, password }: NetrcEntry): void {
    const host = machine === undefined ? undefined : canonical(machine);
    if (!this.#machines.has(host)) this.#machines.set(host, { user, password });
  }
}
