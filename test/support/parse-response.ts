import { URLError } from "../../src/core/errors.ts";
import { ResponseParser } from "../../src/protocols/http/wire/parser.ts";

/**
 * All that the parser makes of some pieces followed by a close. Any error but ours is thrown. The headers that
 * are `asked` for are looked up before all are listed.
 */
export function parseResponse(pieces, options = {}, asked = []) {
  const seen = { interim: [], head: undefined, body: "", trailers: undefined, left: 0, error: undefined };
  const events = {
    onInterim: ({ status }) => seen.interim.push(status),
    onHead(head, framing) {
      if (asked.length > 0) seen.found = asked.map((name) => [head.headers.has(name), head.headers.get(name)]);
      seen.head = { ...head, headers: [...head.headers], ...framing };
    },
    onData: (buffer, start, end) => (seen.body += buffer.toString("latin1", start, end)),
  };
  const parser = new ResponseParser(events, "GET", "http://a.test/", options);
  try {
    for (const piece of pieces) seen.left += piece.length - parser.feed(piece, piece.length);
    parser.finish();
  } catch (error) {
    if (!(error instanceof URLError)) throw error;
    return { ...seen, left: 0, error: error.code };
  }
  return { ...seen, trailers: parser.trailers && [...parser.trailers] };
}

export function splitAt(bytes, cuts) {
  const points = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return points.slice(1).map((end, index) => bytes.subarray(points[index], end));
}
