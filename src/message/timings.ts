/** Milliseconds spent in each step of the request that gave a response. A step that did not happen is 0. */
export interface Timings {
  /** Waiting for a free connection. */
  wait: number;
  dns: number;
  connect: number;
  tls: number;
  /** From starting to send the request to the head of the response. */
  firstByte: number;
  /** From the start to the last byte of the body, or to the head until that has come. */
  total: number;
  /** Whether the connection was opened for an earlier request. */
  reused: boolean;
}

export function newTimings(): Timings {
  return { wait: 0, dns: 0, connect: 0, tls: 0, firstByte: 0, total: 0, reused: false };
}
