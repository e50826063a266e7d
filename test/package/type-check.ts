// Type-checks code as a user's strict project would, against the declarations in dist/.
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";

const projectRoot = fileURLToPath(new URL("../..", import.meta.url));

const OPTIONS = {
  target: "es2023",
  lib: ["es2023", "esnext.disposable"],
  module: "nodenext",
  moduleDetection: "force",
  types: ["node"],
  strict: true,
  noImplicitOverride: true,
  allowImportingTsExtensions: true,
  skipLibCheck: true,
  noEmit: true,
};

/** The compiler's complaints, each as `file:line: text`. `sources` maps a path in the project to its text. */
export function typeCheck(sources: Map<string, string>): string[] {
  const texts = new Map([...sources].map(([path, text]) => [join(projectRoot, path), text]));
  const { options } = ts.convertCompilerOptionsFromJson(OPTIONS, projectRoot);
  const host = ts.createCompilerHost(options);
  host.getCurrentDirectory = () => projectRoot;
  host.readFile = (path) => texts.get(path) ?? ts.sys.readFile(path);
  return ts.getPreEmitDiagnostics(ts.createProgram([...texts.keys()], options, host)).map((diagnostic) => {
    const { file, start = 0, messageText } = diagnostic;
    const line = file ? file.getLineAndCharacterOfPosition(start).line + 1 : 0;
    return `${relative(projectRoot, file?.fileName ?? projectRoot)}:${line}: ${ts.flattenDiagnosticMessageText(messageText, " ")}`;
  });
}

/** Each block of TypeScript in a page as a module of its own, padded so that its lines have the numbers that they have in the page. */
export function blocksOf(page, text): [string, string][] {
  return [...text.matchAll(/^[ \t]*```(?:ts|typescript)\b.*\n([\s\S]*?)^[ \t]*```/gm)].map((block, index) => [
    `${page}.block${index}.ts`,
    "\n".repeat(text.slice(0, block.index).split("\n").length) + block[1].replace(/^#!/, "//"),
  ]);
}
