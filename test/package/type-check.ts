// Type-checks code as a user's strict project would, against the declarations in dist/.
import { join, relative } from "node:path";
import ts from "typescript";
import { projectRoot } from "../support/process.ts";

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
