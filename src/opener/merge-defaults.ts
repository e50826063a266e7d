// The defaults of an opener that extends another.
import { sameName } from "../message/field-lines.ts";
import { encodeFields, type Fields, fieldEntries } from "../message/form.ts";
import { type HeadersInput, type HeaderValue, headerEntries } from "../message/headers.ts";
import { credentialsIn } from "../message/proxy-url.ts";
import { mergeTls, withoutIdentity } from "../net/tls/options.ts";
import { CREDENTIAL_HEADER } from "./credentials.ts";
import { assignOptions, checkDefaults, type DefaultOptions } from "./options.ts";
import { parseUrl, sameOrigin } from "./url.ts";

type HeaderPairs = (readonly [string, HeaderValue])[];

/** Each name once, with all its values. */
function pairsOf(headers: HeadersInput = {}): HeaderPairs {
  const pairs = new Map<string, [string, HeaderValue]>();
  for (const [name, value] of headerEntries(headers)) {
    const earlier = pairs.get(name.toLowerCase())?.[1];
    if (value === undefined) continue;
    pairs.set(name.toLowerCase(), [name, earlier && value ? [earlier, value].flat().map(String) : value]);
  }
  return [...pairs.values()];
}

/** It works on encoded pairs, so that a query which was given as a string stays as it was written. */
function mergeQuery(inherited: Fields, own: Fields): string {
  const entries = [...(typeof own === "string" ? new URLSearchParams(own) : fieldEntries(own))];
  const replaced = new Set(entries.filter(([, value]) => value !== undefined).map(([name]) => name));
  const isKept = (pair: string): boolean => [...new URLSearchParams(pair).keys()].some((name) => !replaced.has(name));
  const kept = encodeFields(inherited).split("&").filter(isKept);
  return [...kept, encodeFields(typeof own === "string" ? own : (entries as Fields))].filter(Boolean).join("&");
}

/** `own` wins, and `headers`, `query` and `tls` are merged. The result shares none of those with its arguments. */
export function mergeDefaults(parent: DefaultOptions, given: DefaultOptions): DefaultOptions {
  const inherited = assignOptions<DefaultOptions>({}, parent);
  const own = assignOptions<DefaultOptions>({}, given);
  checkDefaults(own);
  const ownHeaders = pairsOf(own.headers);
  let headers = pairsOf(inherited.headers).filter(([name]) => !ownHeaders.some(([other]) => sameName(name, other)));

  if (own.baseUrl !== undefined && inherited.baseUrl !== undefined) {
    const [base, ownBase] = [parseUrl(inherited.baseUrl), parseUrl(own.baseUrl, inherited.baseUrl)];
    own.baseUrl = ownBase.href;
    inherited.auth ??= credentialsIn(base);
    // What the parent keeps for its origin must not go to another.
    if (!sameOrigin(base, ownBase)) {
      inherited.auth = inherited.query = undefined;
      inherited.tls &&= withoutIdentity(inherited.tls);
      headers = headers.filter(([name]) => !CREDENTIAL_HEADER.test(name));
    }
  }
  // Credentials replace the parent's, in whichever form each gives them.
  const hasOwnAuth = (own.auth ?? (own.baseUrl && credentialsIn(parseUrl(own.baseUrl)))) !== undefined;
  if (hasOwnAuth) headers = headers.filter(([name]) => !sameName(name, "authorization"));
  if (hasOwnAuth || ownHeaders.some(([name]) => sameName(name, "authorization"))) inherited.auth = undefined;

  const merged = Object.assign(assignOptions<DefaultOptions>({}, inherited), own);
  if (merged.headers) merged.headers = Object.fromEntries([...headers, ...ownHeaders]);
  if (merged.query) merged.query = mergeQuery(inherited.query ?? "", own.query ?? "");
  if (merged.tls) merged.tls = mergeTls(inherited.tls, own.tls);
  return merged;
}
