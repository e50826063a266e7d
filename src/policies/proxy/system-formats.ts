// Reads what the programs of macOS and Windows print of their proxy settings.

/** Reads the output of `scutil --proxy`. */
export function parseScutil(output: string): Record<string, string> {
  const settings = new Map<string, string>();
  const exceptions: string[] = [];
  // Deeper dictionaries hold the settings of single interfaces.
  const open: string[] = [];
  for (const line of output.split("\n").map((each) => each.trim())) {
    const [key = "", value = ""] = line.split(" : ");
    if (line.endsWith("{")) open.push(key);
    else if (line === "}") open.pop();
    else if (open.length === 1) settings.set(key, value);
    else if (open.length === 2 && open[1] === "ExceptionsList") exceptions.push(value);
  }
  if (settings.get("ExcludeSimpleHostnames") === "1") exceptions.push("<local>");

  const proxies: Record<string, string> = {};
  for (const kind of ["HTTP", "HTTPS", "FTP", "Gopher", "SOCKS"]) {
    const host = settings.get(`${kind}Proxy`);
    const port = settings.get(`${kind}Port`);
    if (settings.get(`${kind}Enable`) !== "1" || !host) continue;
    const authority = (host.includes(":") ? `[${host}]` : host) + (port ? `:${port}` : "");
    if (kind === "SOCKS") proxies.all = `socks5h://${authority}`;
    else proxies[kind.toLowerCase()] = `http://${authority}`;
  }
  return withExceptions(proxies, exceptions);
}

/** Reads the output of `reg query` for the key `Internet Settings`. */
export function parseRegistry(output: string): Record<string, string> {
  const setting = (name: string): string =>
    new RegExp(`^[ \\t]+${name}[ \\t]+REG_\\w+(.*)`, "im").exec(output)?.[1]?.trim() ?? "";
  const listIn = (name: string): string[] => setting(name).match(/[^;\s]+/g) ?? [];
  if (!Number(setting("ProxyEnable"))) return {};

  const proxies: Record<string, string> = {};
  for (const entry of listIn("ProxyServer")) {
    const [, kind, address = entry] = /^([a-z]+)=(.*)$/i.exec(entry) ?? [];
    if (address === "") continue;
    const isSocks = kind?.toLowerCase() === "socks";
    const url = address.includes("://") ? address : `${isSocks ? "socks4" : "http"}://${address}`;
    if (kind !== undefined) proxies[isSocks ? "all" : kind.toLowerCase()] = url;
    else for (const scheme of ["http", "https", "ftp"]) proxies[scheme] ??= url;
  }
  return withExceptions(proxies, listIn("ProxyOverride"));
}

function withExceptions(proxies: Record<string, string>, exceptions: string[]): Record<string, string> {
  return exceptions.length > 0 && Object.keys(proxies).length > 0 ? { ...proxies, no: exceptions.join(",") } : proxies;
}
