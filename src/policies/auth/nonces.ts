// What a handler remembers of Digest between calls, so that a later one needs no challenge.

import { realmOf } from "../../message/challenge.ts";
import type { Credentials } from "../../message/proxy-url.ts";
import { type DigestChallenge, newClientNonce } from "./digest.ts";
import { setRecent } from "./recent.ts";

const MAX_SERVERS = 500;
const MAX_SPACES_OF_A_SERVER = 16;
const MAX_NONCES = 2000;

/** A protection space (RFC 9110, section 11.5): credentials that a server accepted, and the challenge that they answered. */
export interface Space {
  digest: DigestChallenge;
  credentials: Credentials;
  /** The path, up to its last slash, at which it was accepted. */
  folder: string;
}

/** A challenge without a `domain` holds for its whole server (RFC 7616, section 3.3). */
function covers({ digest, folder }: Space, url: URL): boolean {
  const domain = digest.params.get("domain")?.trim();
  if (!domain || url.pathname.startsWith(folder)) return true;
  return domain.split(/\s+/).some((uri) => (uri[0] === "/" ? url.pathname : url.href).startsWith(uri));
}

export class Nonces {
  readonly #spaces = new Map<string, Map<string, Space>>();
  readonly #uses = new Map<string, { count: number; cnonce: string }>();

  /** The spaces that `url` may lie in, likeliest first. */
  spacesFor(server: string, url: URL): Space[] {
    const spaces = this.#spaces.get(server);
    if (spaces === undefined) return [];
    const nearness = ({ folder }: Space): number => (url.pathname.startsWith(folder) ? folder.length : 0);
    const newestFirst = [...spaces.values()].reverse();
    return newestFirst.filter((space) => covers(space, url)).sort((a, b) => nearness(b) - nearness(a));
  }

  remember(server: string, url: URL, digest: DigestChallenge, credentials: Credentials): void {
    const spaces = this.#spaces.get(server) ?? new Map<string, Space>();
    const folder = url.pathname.slice(0, url.pathname.lastIndexOf("/") + 1);
    setRecent(
      spaces,
      JSON.stringify([realmOf(digest), credentials.user]),
      { digest, credentials, folder },
      MAX_SPACES_OF_A_SERVER,
    );
    setRecent(this.#spaces, server, spaces, MAX_SERVERS);
  }

  /** Counts by the nonce and not by the challenge, since a server may give many calls the same one. */
  use(server: string, { nonce, isSession }: DigestChallenge): { count: number; cnonce: string } {
    const key = `${server} ${nonce}`;
    const last = this.#uses.get(key);
    // A session's key is made from the first cnonce by some servers, and from the latest by others.
    const next = { count: (last?.count ?? 0) + 1, cnonce: last && isSession ? last.cnonce : newClientNonce() };
    setRecent(this.#uses, key, next, MAX_NONCES);
    return next;
  }
}
