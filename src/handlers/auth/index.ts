export type { Credentials } from "../../net/proxy.ts";
export {
  AbstractBasicAuthHandler,
  AbstractDigestAuthHandler,
  type AuthHandlerOptions,
  HTTPBasicAuthHandler,
  HTTPDigestAuthHandler,
  ProxyBasicAuthHandler,
  ProxyDigestAuthHandler,
} from "./manager-handlers.ts";
export { NetrcPasswordMgr } from "./netrc.ts";
export { AuthHandler } from "./option-handler.ts";
export {
  HTTPPasswordMgr,
  HTTPPasswordMgrWithDefaultRealm,
  HTTPPasswordMgrWithPriorAuth,
  type PasswordMgr,
  type PasswordUris,
} from "./password-mgr.ts";
