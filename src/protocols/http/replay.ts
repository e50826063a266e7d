import { canReplay } from "../../message/request-data.ts";
import type { Outgoing } from "./wire/writer.ts";

const IDEMPOTENT_METHODS = new Set(["GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE", "QUERY"]);

/** Whether doing the request twice is the same as doing it once. */
export function isIdempotent({ method, headers }: Pick<Outgoing, "method" | "headers">): boolean {
  return IDEMPOTENT_METHODS.has(method) || headers.has("idempotency-key");
}

/** What had happened on a connection when it died. */
export interface Loss {
  reused: boolean;
  written: boolean;
  answered: boolean;
}

/** Whether a request whose connection died is sent once more, on a new one. */
export function mayReplay(outgoing: Outgoing, { reused, written, answered }: Loss, anyMethod = false): boolean {
  return reused && !answered && canReplay(outgoing.data) && (!written || anyMethod || isIdempotent(outgoing));
}
