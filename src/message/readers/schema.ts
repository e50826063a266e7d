// Checks a value by a Standard Schema (standardschema.dev), the interface that zod, valibot, ArkType and others share.
import { type SchemaIssue, URLError } from "../../core/errors.ts";
import { printable } from "../../core/redact.ts";

type Result<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** What we use of a Standard Schema, such as one of zod or valibot. */
export interface StandardSchema<Output = unknown> {
  /** The member that the standard gives every schema. */
  readonly "~standard": {
    readonly validate: (value: unknown) => Result<Output> | Promise<Result<Output>>;
  };
}

/** The response that a value came from. */
export interface Source {
  url: string;
  status: number;
  /** Masks the secrets of its call. */
  mask(text: string): string;
  /** Adds its method, and the caller's frames. */
  blame(error: URLError): URLError;
}

const MAX_ISSUES_SHOWN = 3;

export function checkSchema(schema: unknown): void {
  if (typeof (schema as Partial<StandardSchema> | null)?.["~standard"]?.validate === "function") return;
  throw new TypeError("The schema must be a Standard Schema, such as one of zod or valibot");
}

/** As in JavaScript: `users[0].name`. */
function pathOf({ path = [] }: SchemaIssue): string {
  const keys = Array.from(path, (step) => (typeof step === "object" ? step.key : step));
  const steps = keys.map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`));
  return steps.join("").replace(/^\./, "") || "the top level";
}

/** The schema's output for `value`. `what` names the value in an error: "The body". */
export async function validate<T>(schema: StandardSchema<T>, value: unknown, what: string, from: Source): Promise<T> {
  const result = await schema["~standard"].validate(value);
  if (!result.issues) return result.value;
  const { issues } = result;
  // Some libraries quote the value that they got.
  const shown = issues.slice(0, MAX_ISSUES_SHOWN).map((issue) => `at ${pathOf(issue)}: ${issue.message}`);
  const more = issues.length > shown.length ? `; and ${issues.length - shown.length} more` : "";
  const reason = `${what} does not fit the schema ${printable(from.mask(shown.join("; ")), 500)}${more}`;
  const error = new URLError(reason, { code: "SCHEMA_MISMATCH", url: from.url, status: from.status });
  // Not enumerable, and so not logged, since an issue may hold the whole body.
  throw from.blame(Object.defineProperty(error, "issues", { value: issues }));
}
