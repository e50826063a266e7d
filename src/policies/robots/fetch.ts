// What the answer to a request for a robots.txt means (RFC 9309, section 2.3).
import { HTTPError } from "../../message/http-error.ts";
import type { URLResponse } from "../../message/response.ts";
import { RobotRules } from "./rules.ts";

/** Section 2.5 lets a crawler stop here. */
const MAX_SIZE = 500 * 1024;

async function rulesIn(response: URLResponse): Promise<RobotRules> {
  const bytes = await response.read(MAX_SIZE + 1);
  // Half a line could allow more than the whole.
  const end = bytes.length > MAX_SIZE ? Math.max(bytes.lastIndexOf("\n"), bytes.lastIndexOf("\r"), 0) : bytes.length;
  return new RobotRules(bytes.toString("utf8", 0, end));
}

/**
 * The rules in the file. One that is unavailable, by a 4xx or by redirects that lead nowhere, has none. For a 5xx it
 * gives the error: nothing may be fetched then. It rejects where there was no answer.
 */
export async function fetchRules(opening: Promise<URLResponse>): Promise<RobotRules | HTTPError> {
  const response = await opening.catch((error: unknown) => {
    if (error instanceof HTTPError) return error.response;
    throw error;
  });
  try {
    if (response.status >= 500) return new HTTPError(response);
    return response.ok ? await rulesIn(response) : new RobotRules("");
  } finally {
    response.close();
  }
}
