// Makes a call that is written as JSON, and gives its result in the form that scripts/compare-with-python.py does.
import * as parse from "../../src/entries/parse.ts";
import * as pathname from "../../src/parse/pathname.ts";

const functions = { ...parse, ...pathname };

function attempt(action) {
  try {
    return action();
  } catch (error) {
    if (error instanceof URIError || error instanceof RangeError) return { throws: true };
    throw error;
  }
}

export function answer([name, values, options]) {
  const revived = JSON.parse(JSON.stringify(values), (_, value) =>
    value?.bytes ? Uint8Array.from(value.bytes) : value,
  );
  return attempt(() => {
    const result = functions[name](...revived, options.quoteVia ? { ...options, quoteVia: parse.quote } : options);
    if (result instanceof Uint8Array) return { bytes: [...result] };
    if (name === "parseQs") return { ...result };
    if (name !== "urlsplit" && name !== "urlparse") return result;
    const { scheme, netloc, path, params, query, fragment, username, password, hostname } = result;
    const parts = [scheme, netloc, path, ...(name === "urlparse" ? [params] : []), query, fragment];
    return [...parts, username, password, hostname, attempt(() => result.port), String(result)];
  });
}
