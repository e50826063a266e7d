// Every flag, by group.

import { AUTH } from "./auth.ts";
import { BODY } from "./body.ts";
import { COMMAND } from "./command.ts";
import { CONNECTION } from "./connection.ts";
import { DOWNLOADS } from "./downloads.ts";
import { FTP } from "./ftp.ts";
import { HTTP } from "./http.ts";
import { IGNORED } from "./ignored.ts";
import { LIMITS } from "./limits.ts";
import { OUTPUT } from "./output.ts";
import { REQUEST } from "./request.ts";
import { RESPONSES } from "./responses.ts";
import type { Flag, Piece, ValuesOf } from "./table.ts";
import { TLS } from "./tls.ts";

export const GROUPS = {
  Request: REQUEST,
  "Request body": BODY,
  Responses: RESPONSES,
  Output: OUTPUT,
  Downloads: DOWNLOADS,
  Authentication: AUTH,
  Connection: CONNECTION,
  TLS,
  HTTP,
  FTP,
  "Limits and retries": LIMITS,
  "The command": COMMAND,
  Ignored: IGNORED,
};

export const FLAGS: ReadonlyMap<string, Flag> = new Map(
  Object.values(GROUPS).flatMap((table) => Object.entries<Flag>(table)),
);

/** One URL. `output` is the argument of its `-o`, or `true` for `-O`. */
export interface Job {
  url: string;
  output: string | true | undefined;
  upload: string | undefined;
  /** Its place among the URLs of the command, from 0. */
  rank: number;
}

type Tables = typeof GROUPS;
type Merged = { [Title in keyof Tables]: (values: ValuesOf<Tables[Title]>) => void }[keyof Tables];

/** The values as they were given. Times are in milliseconds. */
export type Given = Merged extends (values: infer All) => void ? All : never;

/** The flags of the URLs up to a `--next`. */
export type Flags = Given & { data: Piece[]; form: Piece[]; jobs: Job[] };
