import { messageOf, URLError } from "../../core/errors.ts";
import { printable } from "../../core/redact.ts";
import { parseRegistry, parseScutil } from "./system-formats.ts";

const REGISTRY_KEY = "HKCU\\Software\\Microsoft\\Windows\\CurrentVersion\\Internet Settings";
const TIMEOUT = 10_000;

function outputOf(program: string, args: string[]): Promise<string> {
  const { execFile } = process.getBuiltinModule("node:child_process");
  return new Promise<string>((resolve, reject) => {
    execFile(program, args, { timeout: TIMEOUT, windowsHide: true }, (error, output) =>
      error ? reject(error) : resolve(output),
    );
  }).catch((cause: unknown) => {
    const reason = `Cannot read the system's proxy settings: ${printable(messageOf(cause).trim())}`;
    throw new URLError(reason, { code: "PROXY_FAILED", cause });
  });
}

/**
 * The proxy settings of macOS or Windows, in the form of `getProxies()`. It starts a process, and follows no PAC
 * script. On other systems it gives `{}`.
 *
 * @example
 * const opener = buildOpener(new ProxyHandler({ ...(await getSystemProxies()), ...getProxies() }));
 */
export async function getSystemProxies(): Promise<Record<string, string>> {
  if (process.platform === "darwin") return parseScutil(await outputOf("/usr/sbin/scutil", ["--proxy"]));
  if (process.platform !== "win32") return {};
  // By its whole path, since Windows would look in the current folder first.
  const reg = `${process.env.SystemRoot ?? "C:\\Windows"}\\System32\\reg.exe`;
  return parseRegistry(await outputOf(reg, ["query", REGISTRY_KEY]));
}
