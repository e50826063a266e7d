import type { FlagTable } from "./table.ts";

export const FTP = {
  "ftp-pasv": { help: "Let the server listen for the data connection (default)" },
} as const satisfies FlagTable;
