export const NEEDS_NEWER_NODE = "needs a newer Node";

/** Skips the test on a Node older than `major`. The run on the reference Node then has to pass it. */
export function needsNode(context, major) {
  context.skip(Number.parseInt(process.versions.node, 10) < major, `${NEEDS_NEWER_NODE}: ${major} or later`);
}
