// The numbers of HTTP/2 (RFC 9113, sections 4, 6 and 7).
//
// All that is sent on a connection is a frame. It has a header of nine bytes, and then its payload:
//
//   length of the payload (3) | type (1) | flags (1) | stream id (4), which is 0 for the connection itself

export const FRAME_HEADER_SIZE = 9;
/** The largest payload, until a setting allows more. We allow no more, and send no more. */
export const MAX_FRAME_SIZE = 16_384;
/** The largest stream id, and the largest flow-control window. */
export const MAX_31_BITS: number = 2 ** 31 - 1;
/** Each flow-control window, until a setting or a WINDOW_UPDATE changes it. */
export const DEFAULT_WINDOW = 65_535;
/** What a client sends first. It is made to be refused by a server that speaks only HTTP/1.1. */
export const PREFACE = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

export const FrameType = {
  DATA: 0,
  HEADERS: 1,
  PRIORITY: 2,
  RST_STREAM: 3,
  SETTINGS: 4,
  PUSH_PROMISE: 5,
  PING: 6,
  GOAWAY: 7,
  WINDOW_UPDATE: 8,
  CONTINUATION: 9,
} as const;

export const Flag = { END_STREAM: 0x1, ACK: 0x1, END_HEADERS: 0x4, PADDED: 0x8, PRIORITY: 0x20 } as const;

export const Setting = {
  HEADER_TABLE_SIZE: 1,
  ENABLE_PUSH: 2,
  MAX_CONCURRENT_STREAMS: 3,
  INITIAL_WINDOW_SIZE: 4,
  MAX_FRAME_SIZE: 5,
  MAX_HEADER_LIST_SIZE: 6,
} as const;

export const ErrorCode = {
  NO_ERROR: 0,
  PROTOCOL_ERROR: 1,
  INTERNAL_ERROR: 2,
  FLOW_CONTROL_ERROR: 3,
  SETTINGS_TIMEOUT: 4,
  STREAM_CLOSED: 5,
  FRAME_SIZE_ERROR: 6,
  REFUSED_STREAM: 7,
  CANCEL: 8,
  COMPRESSION_ERROR: 9,
  CONNECT_ERROR: 10,
  ENHANCE_YOUR_CALM: 11,
  INADEQUATE_SECURITY: 12,
  HTTP_1_1_REQUIRED: 13,
} as const;

/** The name of a frame type or of an error code, for messages. */
export function nameIn(names: Record<string, number>, value: number): string {
  return Object.keys(names).find((name) => names[name] === value) ?? `code ${value}`;
}

/** The server broke a rule, or passed a limit, in a way that ends the whole connection (section 5.4.1). */
export class ConnectionError extends Error {
  override name = "ConnectionError";
  /** What our GOAWAY tells the server. It is ENHANCE_YOUR_CALM for a limit of ours. */
  readonly errorCode: number;

  constructor(errorCode: number, message: string) {
    super(message);
    this.errorCode = errorCode;
  }
}

export function protocolError(message: string): ConnectionError {
  return new ConnectionError(ErrorCode.PROTOCOL_ERROR, message);
}
