// `response.headers`.
import type { HTTPMessage } from "../message/headers.ts";
import { BuiltInHeaders } from "./built-in.ts";

/** Node's types give the members as fields, which a subclass could not override by methods. */
const Base: new () => object = BuiltInHeaders;

function immutable(): never {
  throw new TypeError("immutable");
}

class ImmutableHeaders extends Base {
  static {
    Object.defineProperty(ImmutableHeaders, "name", { value: "Headers" });
  }

  append(): never {
    return immutable();
  }

  set(): never {
    return immutable();
  }

  delete(): never {
    return immutable();
  }
}

export function headersOf(message: HTTPMessage): Headers {
  const headers = new ImmutableHeaders() as unknown as Headers;
  for (const [name, value] of message) {
    try {
      BuiltInHeaders.prototype.append.call(headers, name, value);
    } catch {
      // Our parser takes lines that `Headers` cannot hold. They must not cost the caller the others.
    }
  }
  return headers;
}
