import { delimiter } from "node:path";

/**
 * The environment without the folders that `npm run` puts in PATH. http-cache-tests depends on npm 6, which would
 * otherwise stand in for the user's npm, and cannot read our lock file.
 */
export function usersEnvironment() {
  const name = Object.keys(process.env).find((key) => key.toUpperCase() === "PATH") ?? "PATH";
  const folders = (process.env[name] ?? "")
    .split(delimiter)
    .filter((folder) => !/node_modules[\\/]\.bin$/.test(folder));
  return { ...process.env, [name]: folders.join(delimiter) };
}
