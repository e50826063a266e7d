const has = (flag) => process.allowedNodeEnvironmentFlags.has(flag);

/** The flags that run Node under its permission model, reading anything and writing only `paths`. */
export function permissionFlags(...paths) {
  return [
    has("--permission") ? "--permission" : "--experimental-permission",
    ...(has("--allow-net") ? ["--allow-net"] : []),
    "--allow-fs-read=*",
    ...paths.map((path) => `--allow-fs-write=${path}`),
  ];
}
