// Options that we do not have. A handler may have options of its own, so most unknown names pass without a word.

/** Other clients' names for what we have. Ignoring these would send another request than was meant. */
const REFUSED = new Map([
  ["body", "data"],
  ["params", "query"],
  ["searchParams", "query"],
  ["baseURL", "baseUrl"],
  ["prefixUrl", "baseUrl"],
  ["cafile", "tls"],
  ["capath", "tls"],
  ["verify", "tls"],
  ["https", "tls"],
  ["httpsAgent", "tls"],
  ["rejectUnauthorized", "tls"],
  ["proxies", "proxy"],
  ["followRedirect", "redirect"],
  ["validateStatus", "throwHttpErrors"],
  ["username", "auth"],
  ["socketPath", "unixSocket"],
  ["http2", "httpVersion"],
  ["maxContentLength", "maxBodySize"],
]);

/** Ours, and other clients' names for it. Programs may pass these to their handlers, so they only get a warning. */
const ADVICE: [ours: string, theirs: RegExp][] = [
  ['"retry"', /^(retries|maxRetries|retry(Delay|Limit|StatusCodes))$/],
  ['"proxy", "tls" or "pool"', /^(agent|httpAgent|dispatcher)$/],
  ["json(), text(), bytes() or stream()", /^(responseType|resolveBodyOnly|isStream)$/],
  ['"tls", as in tls: { $& }', /^(ca|caFile|caPath|cert|certFile|keyFile|pfx|passphrase|ciphers|servername)$/],
  ['"tls", as in tls: { verify }', /^(strictSSL|insecure)$/],
  ['"timeout" or "deadline"', /^((headers|body|request|read|socket|total)Timeout|timeoutMs)$/],
  ['"redirect"', /^(followRedirects|allowRedirects|allow_redirects)$/],
  ['"maxRedirects"', /^(maxRedirections|follow)$/],
  ['"onProgress"', /^on(Up|Down)loadProgress$/],
  ['"query"', /^(qs|paramsSerializer)$/],
  ['"baseUrl"', /^prefix$/],
  ["pages()", /^pagination$/],
  ['"form"', /^formData$/],
  ['"auth"', /^password$/],
  ['"signal"', /^(cancelToken|abortSignal)$/],
  ['"throwHttpErrors"', /^(throwOnError|ignoreResponseError)$/],
  ['"decompress"', /^(compress|gzip)$/],
  ['"handlers" in urlopen.extend()', /^(hooks|interceptors|handlers?|transformRequest|transformResponse)$/],
  ['an HTTPCookieProcessor among the "handlers" of urlopen.extend()', /^(cookieJar|jar|withCredentials)$/],
];

/** Names that come from outside must not fill the memory. */
const MAX_NAMES_SEEN = 1000;
const seen = new Set<string>();

/** Whether the two differ by at most one letter that is added, missing, changed or swapped with the next. */
function isOneEditApart(one: string, other: string): boolean {
  let same = 0;
  while (same < one.length && one[same] === other[same]) same++;
  const [a, b] = [one.slice(same), other.slice(same)];
  const isSwap = a[0] === b[1] && a[1] === b[0] && a.slice(2) === b.slice(2);
  return isSwap || a.slice(1) === b || a === b.slice(1) || a.slice(1) === b.slice(1);
}

function isNearMiss(name: string, known: string): boolean {
  const [given, ours] = [name.toLowerCase().replace(/[-_]/g, ""), known.toLowerCase()];
  // A short word with another letter is another word: "date" is no "data", nor "ttl" a "tls".
  if (ours.length < 5 && given.length === ours.length) return [...given].sort().join() === [...ours].sort().join();
  return isOneEditApart(given, ours);
}

/** Whether `key` is new. It is so only once in a process. */
export function isFirstSight(key: string): boolean {
  return !seen.has(key) && seen.size < MAX_NAMES_SEEN && seen.add(key).has(key);
}

export function warnOfOption(message: string): void {
  process.emitWarning(message, { type: "UrlopenWarning", code: "URLOPEN_UNKNOWN_OPTION" });
}

/** Refuses another client's option, or warns of it or of a near miss of one of the `known` names. */
export function checkUnknownName(name: string, known: ReadonlyMap<string, unknown>): void {
  if (REFUSED.has(name)) throw new TypeError(`There is no option "${name}": use "${REFUSED.get(name)}"`);
  if (!isFirstSight(name)) return;
  const [advice, theirs] = ADVICE.find(([, pattern]) => pattern.test(name)) ?? [];
  const near = [...known.keys()].find((ours) => isNearMiss(name, ours));
  const ours = advice && theirs ? name.replace(theirs, advice) : near && `"${near}"`;
  if (ours) warnOfOption(`urlopen has no option "${name}", and ignores it: use ${ours}`);
}
