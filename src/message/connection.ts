/** The two ends of a TCP connection. Through a proxy, the remote one is the proxy. */
export interface ConnectionInfo {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
}

type SocketLike = { readonly [Name in keyof ConnectionInfo]?: ConnectionInfo[Name] | undefined };

const known = new WeakMap<SocketLike, ConnectionInfo>();

/** Always the same object for one socket, which must be open the first time. A Unix socket has none. */
export function connectionInfoOf(socket: SocketLike): ConnectionInfo | undefined {
  let info = known.get(socket);
  if (info !== undefined) return info;
  const { remoteAddress, remotePort, localAddress, localPort } = socket;
  if (!remoteAddress || !remotePort || !localAddress || !localPort) return undefined;
  info = Object.freeze({ remoteAddress, remotePort, localAddress, localPort });
  known.set(socket, info);
  return info;
}
