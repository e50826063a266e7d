export { getProxies } from "./environment.ts";
export { type Proxies, ProxyHandler } from "./handler.ts";
export { getSystemProxies } from "./system.ts";
