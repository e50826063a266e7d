/** The two ends of a TCP connection. Through a proxy, the remote one is the proxy. */
export interface ConnectionInfo {
  /** The server's IP address. */
  readonly remoteAddress: string;
  /** The server's port. */
  readonly remotePort: number;
  /** Our IP address. */
  readonly localAddress: string;
  /** Our port. */
  readonly localPort: number;
}

/** What a TLS socket tells of its peer. */
export interface TlsState {
  getPeerCertificate(): { raw?: Buffer } | null;
  getSession(): Buffer | null | undefined;
}

type SocketLike = { readonly [Name in keyof ConnectionInfo]?: ConnectionInfo[Name] | undefined };

const known = new WeakMap<SocketLike, ConnectionInfo>();
/** Weakly, so that a response which is kept does not keep its socket. */
const secured = new WeakMap<ConnectionInfo, WeakRef<TlsState>>();

/** Always the same object for one socket, which must be open the first time. A Unix socket has none. */
export function connectionInfoOf(socket: SocketLike): ConnectionInfo | undefined {
  let info = known.get(socket);
  if (info !== undefined) return info;
  const { remoteAddress, remotePort, localAddress, localPort } = socket;
  if (!remoteAddress || !remotePort || !localAddress || !localPort) return undefined;
  info = Object.freeze({ remoteAddress, remotePort, localAddress, localPort });
  known.set(socket, info);
  // A mocking tool's socket may have only one of them.
  if ("getPeerCertificate" in socket && "getSession" in socket) secured.set(info, new WeakRef(socket as TlsState));
  return info;
}

/** Nothing for a connection without TLS, or one that is gone. */
export function tlsStateOf(connection: ConnectionInfo): TlsState | undefined {
  return secured.get(connection)?.deref();
}
