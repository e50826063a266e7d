import { InvalidURL } from "../../core/errors.ts";
import type { Credentials } from "../../message/proxy-url.ts";
import { setRecent } from "./recent.ts";

/** A URL, or a `host`, `host:port` or `host/path` that stands for every scheme; or a list of these. */
export type PasswordUris = string | URL | readonly (string | URL)[];

/** What a handler needs of a password manager. */
export interface PasswordMgr {
  /** The credentials for a realm at a URL. The realm is `null` where no challenge has named one yet. */
  findUserPassword(realm: string | null, uri: string | URL): Credentials | undefined;
  addPassword?(
    realm: string | null,
    uri: PasswordUris,
    user: string,
    password: string,
    options?: { isAuthenticated?: boolean | undefined },
  ): void;
  /** Whether to send the credentials by Basic at once, without waiting for a challenge. */
  isAuthenticated?(uri: string | URL): boolean;
  /** Told whether credentials sent by Basic were accepted. */
  updateAuthenticated?(uri: PasswordUris, isAuthenticated: boolean): void;
}

const DEFAULT_PORTS: Readonly<Record<string, string>> = { "http:": "80", "https:": "443", "ftp:": "21" };
const MAX_LEARNED = 1000;

/** A URI, as far as it decides where a password may go. */
interface Scope {
  protocol: string | undefined;
  hostname: string;
  /** Empty for the default of whichever scheme. */
  port: string;
  /** It ends in a slash, so that only whole segments match. */
  path: string;
}

export function scopeOf(uri: string | URL): Scope {
  const text = String(uri).trim();
  const hasScheme = /^[a-z][a-z\d+.-]*:\/\//i.test(text);
  const whole = hasScheme ? text : `http://${text}`;
  if ((typeof uri !== "string" && !(uri instanceof URL)) || !URL.canParse(whole)) {
    throw new InvalidURL("A password needs a URL, or a host with or without its port", { url: text });
  }
  const { protocol, hostname, port, pathname } = new URL(whole);
  const implied = hasScheme ? DEFAULT_PORTS[protocol] : /^[^/]*:(80)(\/|$)/.exec(text)?.[1];
  const path = pathname.endsWith("/") ? pathname : `${pathname}/`;
  return { protocol: hasScheme ? protocol : undefined, hostname, port: port || (implied ?? ""), path };
}

function scopesOf(uris: PasswordUris): Scope[] {
  return [uris].flat().map(scopeOf);
}

function covers(stored: Scope, asked: Scope): boolean {
  const protocol = asked.protocol ?? "http:";
  const usual = DEFAULT_PORTS[protocol];
  const isSameServer = stored.hostname === asked.hostname && (stored.port || usual) === (asked.port || usual);
  return isSameServer && (stored.protocol ?? protocol) === protocol && asked.path.startsWith(stored.path);
}

/** Of the entries that cover `uri`, the one with the longest path, and of those the last. */
function nearest<T extends { scope: Scope }>(entries: Iterable<T>, uri: string | URL): T | undefined {
  const asked = scopeOf(uri);
  let best: T | undefined;
  for (const entry of entries) {
    if (covers(entry.scope, asked) && entry.scope.path.length >= (best?.scope.path.length ?? 0)) best = entry;
  }
  return best;
}

/** Credentials by realm and URI. A URI covers the paths below it, on its own scheme, host and port. */
export class HTTPPasswordMgr implements PasswordMgr {
  readonly #realms = new Map<string | null, Map<string, { scope: Scope; credentials: Credentials }>>();

  addPassword(realm: string | null, uri: PasswordUris, user: string, password: string): void {
    if (typeof user !== "string" || typeof password !== "string" || typeof (realm ?? "") !== "string") {
      throw new TypeError("addPassword takes a realm or null, a URI, and a user and a password as strings");
    }
    const entries = this.#realms.get(realm ?? null) ?? new Map();
    for (const scope of scopesOf(uri)) entries.set(JSON.stringify(scope), { scope, credentials: { user, password } });
    this.#realms.set(realm ?? null, entries);
  }

  findUserPassword(realm: string | null, uri: string | URL): Credentials | undefined {
    const found = nearest(this.#realms.get(realm ?? null)?.values() ?? [], uri);
    return found && { ...found.credentials };
  }
}

/** An {@link HTTPPasswordMgr} in which the realm `null` stands for every realm that has no credentials of its own. */
export class HTTPPasswordMgrWithDefaultRealm extends HTTPPasswordMgr {
  override findUserPassword(realm: string | null, uri: string | URL): Credentials | undefined {
    return super.findUserPassword(realm, uri) ?? super.findUserPassword(null, uri);
  }
}

/** An {@link HTTPPasswordMgrWithDefaultRealm} that also knows where to send credentials without waiting for a challenge. */
export class HTTPPasswordMgrWithPriorAuth extends HTTPPasswordMgrWithDefaultRealm {
  readonly #anyRealm = new HTTPPasswordMgr();
  readonly #given = new Map<string, { scope: Scope; isAuthenticated: boolean }>();
  /** Apart from what was given, since there is one for each URL that is opened, and so old ones must go. */
  readonly #learned = new Map<string, { scope: Scope; isAuthenticated: boolean }>();

  override addPassword(
    realm: string | null,
    uri: PasswordUris,
    user: string,
    password: string,
    options: { isAuthenticated?: boolean | undefined } = {},
  ): void {
    if (typeof options !== "object") throw new TypeError("The last argument is an object: { isAuthenticated }");
    const { isAuthenticated = false } = options;
    super.addPassword(realm, uri, user, password);
    this.#anyRealm.addPassword(null, uri, user, password);
    for (const scope of scopesOf(uri)) {
      this.#given.set(JSON.stringify(scope), { scope, isAuthenticated });
      for (const [key, learned] of this.#learned) if (covers(scope, learned.scope)) this.#learned.delete(key);
    }
  }

  /** Where the URI is marked as authenticated, credentials of any realm will do. */
  override findUserPassword(realm: string | null, uri: string | URL): Credentials | undefined {
    const credentials = super.findUserPassword(realm, uri);
    return credentials ?? (this.isAuthenticated(uri) ? this.#anyRealm.findUserPassword(null, uri) : undefined);
  }

  isAuthenticated(uri: string | URL): boolean {
    return nearest([...this.#given.values(), ...this.#learned.values()], uri)?.isAuthenticated ?? false;
  }

  updateAuthenticated(uri: PasswordUris, isAuthenticated = false): void {
    for (const each of [uri].flat()) {
      if (this.isAuthenticated(each) === isAuthenticated) continue;
      const scope = scopeOf(each);
      setRecent(this.#learned, JSON.stringify(scope), { scope, isAuthenticated }, MAX_LEARNED);
    }
  }
}
