/**
 * The proxies that the environment names, by scheme: `https_proxy` gives `https`, `all_proxy` gives `all`, and
 * `no_proxy` gives `no`. Lower case wins over upper case, even where it is empty. Under CGI, `HTTP_PROXY` is ignored,
 * since a client can set it with a `Proxy` header.
 */
export function getProxies(): Record<string, string> {
  const { env } = process;
  const rank = (name: string): number => +name.endsWith("_proxy") + +(name === name.toLowerCase());
  const names = Object.keys(env).filter((name) => /._proxy$/i.test(name));
  const proxies = new Map<string, string>();
  for (const name of names.sort((a, b) => rank(a) - rank(b))) {
    const scheme = name.slice(0, -"_proxy".length).toLowerCase();
    if (scheme === "http" && rank(name) === 0 && env.REQUEST_METHOD !== undefined) continue;
    const value = env[name]?.trim();
    if (value) proxies.set(scheme, value);
    else if (rank(name) > 0) proxies.delete(scheme);
  }
  return Object.fromEntries(proxies);
}
