import { HTTPException } from "../../core/errors.ts";

/** A method of an `HTTPConnection` was called out of order. Its `code` is `CONNECTION_STATE`. */
export class ImproperConnectionState extends HTTPException {
  override name = "ImproperConnectionState";

  constructor(reason: string) {
    super(reason, { code: "CONNECTION_STATE" });
  }
}

/** A request was begun before the last one had its response read. */
export class CannotSendRequest extends ImproperConnectionState {
  override name = "CannotSendRequest";
}

/** `putHeader` or `endHeaders` was called with no request begun. */
export class CannotSendHeader extends ImproperConnectionState {
  override name = "CannotSendHeader";
}

/** `getResponse` was called with no request sent. */
export class ResponseNotReady extends ImproperConnectionState {
  override name = "ResponseNotReady";
}

/** `send` was called with no request under way. */
export class NotConnected extends ImproperConnectionState {
  override name = "NotConnected";
}
