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

type SocketLike = { readonly [Name in keyof ConnectionInfo]?: ConnectionInfo[Name] | undefined };

const known = new WeakMap<SocketLike, ConnectionInfo>();
const certificates = new WeakMap<ConnectionInfo, Buffer>();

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

export function setPeerCertificate(socket: SocketLike, certificate: Buffer | undefined): void {
  const info = connectionInfoOf(socket);
  if (info !== undefined && certificate !== undefined) certificates.set(info, certificate);
}

/** The server's certificate in DER, for a connection with TLS. */
export function peerCertificateOf(connection: ConnectionInfo): Buffer | undefined {
  return certificates.get(connection);
}
