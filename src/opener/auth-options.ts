// The options `auth` and `proxyAuth`, and their checks.

/**
 * How a password is sent. `"any"` waits for the server's challenge, and answers the strongest scheme that it offers. A
 * list does the same, with only those schemes.
 */
export type AuthScheme = "basic" | "digest" | "ntlm" | "any" | readonly ("basic" | "digest" | "ntlm")[];

/** The keys and the scope of AWS Signature Version 4. */
export interface AwsCredentials {
  /** Names the key, and is sent. */
  accessKeyId: string;
  /** Signs the request, and is never sent. */
  secretAccessKey: string;
  /** The token that comes with temporary keys. Default: none. */
  sessionToken?: string | undefined;
  /** Such as `"eu-west-1"`. */
  region: string;
  /** The name that the service signs under, such as `"s3"` or `"execute-api"`. */
  service: string;
  /** The names in the algorithm and in the headers, where a provider has its own, as in `"goog:goog"`. Default: `"aws:amz"`. */
  provider?: string | undefined;
}

/**
 * Credentials. `{ user, password }` is sent at once by Basic, unless it has another `scheme`. For NTLM the user may be
 * `DOMAIN\user`.
 */
export type Auth =
  { user: string; password: string; scheme?: AuthScheme | undefined } | { bearer: string } | { aws: AwsCredentials };

/** Credentials for a proxy. With a `scheme` alone, those in its URL are sent that way. */
export interface ProxyAuth {
  /** Default: the user in the proxy's URL. */
  user?: string | undefined;
  /** Default: the password in the proxy's URL. */
  password?: string | undefined;
  /** Default: `"basic"`. */
  scheme?: AuthScheme | undefined;
}

const SCHEMES: readonly unknown[] = ["basic", "digest", "ntlm"];

function isScheme(value: unknown): boolean {
  if (Array.isArray(value)) return value.length > 0 && value.every((each) => SCHEMES.includes(each));
  return value === undefined || value === "any" || SCHEMES.includes(value);
}

const fieldsOf = (value: unknown): Record<string, unknown> => Object(value);
const fits = (value: unknown, pattern: RegExp): boolean => typeof value === "string" && pattern.test(value);

function isAws(value: unknown): boolean {
  const { accessKeyId, secretAccessKey, sessionToken = "", region, service, provider = "aws" } = fieldsOf(value);
  // These stand in the header between slashes, and before a comma.
  const isScope = [region, service].every((part) => fits(part, /^[!-+\-.0-~]+$/));
  const hasKeys = fits(accessKeyId, /^[!-+\--~]+$/) && typeof secretAccessKey === "string";
  return isScope && hasKeys && typeof sessionToken === "string" && fits(provider, /^[a-z\d]+(:[a-z\d]+)?$/i);
}

export function isAuth(value: unknown): boolean {
  const { user, password, scheme, bearer, aws } = fieldsOf(value);
  if (aws !== undefined) return (user ?? bearer) === undefined && isAws(aws);
  return typeof bearer === "string" || (typeof user === "string" && typeof password === "string" && isScheme(scheme));
}

export function isProxyAuth(value: unknown): boolean {
  const { user, password, scheme } = fieldsOf(value);
  if (!isScheme(scheme)) return false;
  return (user ?? password) === undefined
    ? scheme !== undefined
    : typeof user === "string" && typeof password === "string";
}

/** Whom a connection is authenticated as. Only requests with equal `origin` and `proxy` share one. */
export interface ConnectionAuth {
  /** Any text that tells apart the credentials for the origin. With it, the request uses HTTP/1.1. Default: none. */
  readonly origin?: string | undefined;
  /** The same for the proxy. Default: none. */
  readonly proxy?: string | undefined;
  /** Whether the request begins a handshake, and so needs a connection that is not authenticated yet. Default: `false`. */
  readonly beginsHandshake?: boolean | undefined;
  /** Whether it begins one anew, and so leaves the connection of the last challenge. Default: `false`. */
  readonly restartsHandshake?: boolean | undefined;
}
