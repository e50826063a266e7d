/**
 * Reads and obeys robots.txt (RFC 9309).
 *
 * @module urlopen/robots
 */
export { RobotFileParser } from "../client/robot-file-parser.ts";
export { RobotsHandler, type RobotsHandlerOptions } from "../policies/robots/handler.ts";
export type { RequestRate } from "../policies/robots/rules.ts";
