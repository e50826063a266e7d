import { delimiter } from "node:path";

/** Windows spells it `Path`, and a second spelling beside it would be ignored or win by chance. */
export const PATH_NAME = Object.keys(process.env).find((key) => key.toUpperCase() === "PATH") ?? "PATH";

/**
 * The environment without the folders that `npm run` puts in PATH. http-cache-tests depends on npm 6, which would
 * otherwise stand in for the user's npm, and cannot read our lock file.
 */
export function usersEnvironment() {
  const folders = (process.env[PATH_NAME] ?? "")
    .split(delimiter)
    .filter((folder) => !/node_modules[\\/]\.bin$/.test(folder));
  return { ...process.env, [PATH_NAME]: folders.join(delimiter) };
}
