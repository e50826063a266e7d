// Node's permission model (`--permission`). Its errors name the missing permission in some versions, and for some calls.

const FLAGS: Readonly<Record<string, string>> = {
  FileSystemRead: "--allow-fs-read",
  FileSystemWrite: "--allow-fs-write",
  FileSystem: "--allow-fs-read and --allow-fs-write",
  ChildProcess: "--allow-child-process",
  Net: "--allow-net",
  WorkerThreads: "--allow-worker",
};

/** A chain of causes may be a loop. */
const MAX_CAUSES = 5;

/** The flag that would have allowed the call, if this is a refusal by the permission model. */
export function missingFlag(error: unknown): string | undefined {
  const { code, permission, syscall } = (error ?? {}) as Record<string, unknown>;
  if (code !== "ERR_ACCESS_DENIED") return undefined;
  // A refused connection or look-up comes as a failed system call, and names no permission.
  return FLAGS[String(permission ?? (syscall === undefined ? "" : "Net"))];
}

/** The same, for an error or any of its causes. */
export function missingFlagBehind(error: unknown): string | undefined {
  let next = error as { cause?: unknown; errors?: unknown[] } | undefined;
  for (let depth = 0; next && depth < MAX_CAUSES; depth++) {
    const flag = missingFlag(next);
    if (flag !== undefined) return flag;
    next = (next.cause ?? next.errors?.[0]) as typeof next;
  }
  return undefined;
}
