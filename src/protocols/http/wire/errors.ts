import { HTTPException } from "../../../core/errors.ts";

/** What came is not the status line of an HTTP response. */
export class BadStatusLine extends HTTPException {
  override name = "BadStatusLine";
}

/** The server closed the connection without a byte of its answer. Its `code` is `CONNECTION_CLOSED`. */
export class RemoteDisconnected extends BadStatusLine {
  override name = "RemoteDisconnected";
}

/** The response names a version of HTTP that is not known. */
export class UnknownProtocol extends HTTPException {
  override name = "UnknownProtocol";
}

/** The response has a `Transfer-Encoding` that cannot be undone. */
export class UnknownTransferEncoding extends HTTPException {
  override name = "UnknownTransferEncoding";
}
