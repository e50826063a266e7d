// Finds the hooks of handlers by their names, once, so that a request only walks lists.
import type { URLError } from "../core/errors.ts";
import type { URLResponse } from "../message/response.ts";
import type { BaseHandler, RequestOutcome, ResponseOutcome } from "./handler.ts";
import type { Request } from "./request.ts";

export type ResponseHook = (request: Request, response: URLResponse) => ResponseOutcome;

/** The hooks for one scheme, each list in the order of running. */
export interface Chain {
  request: ((request: Request) => RequestOutcome)[];
  open: ((request: Request) => ResponseOutcome)[];
  response: ResponseHook[];
  error: ((request: Request, error: URLError) => ResponseOutcome)[];
}

/** Hooks and helpers begin with these words, so no scheme may reach a method by one. */
const RESERVED = new Set(["any", "default", "unknown", "redirect"]);

/** The scheme or stage that the name of a hook begins with, or its status. */
export const HOOK_NAME = /^(?:(.+)(?:Request|Open|Response|Error)|httpError(\d{3}|Default))$/;

export function methodNames(handler: object): string[] {
  const prototype: object | null = Object.getPrototypeOf(handler);
  const inherited = prototype === null || prototype === Object.prototype ? [] : methodNames(prototype);
  return [...Object.getOwnPropertyNames(handler), ...inherited];
}

/** For each handler in turn, those of `names` that it has. */
function hooks<T>(handlers: readonly BaseHandler[], ...names: string[]): T[] {
  return handlers.flatMap((handler) =>
    names.flatMap((name) => {
      const method: unknown = Reflect.get(handler, name);
      return typeof method === "function" ? [method.bind(handler) as T] : [];
    }),
  );
}

function chainFor(handlers: readonly BaseHandler[], prefix: string | undefined): Chain {
  const own = (stage: string): string[] => (prefix === undefined ? [] : [prefix + stage]);
  const opens = ["defaultOpen", ...own("Open"), "unknownOpen"];
  return {
    request: hooks(handlers, "anyRequest", ...own("Request")),
    open: opens.flatMap((name) => hooks<Chain["open"][number]>(handlers, name)),
    response: hooks(handlers, "anyResponse", ...own("Response")),
    error: hooks(handlers, "anyError", ...own("Error")),
  };
}

export class Chains {
  readonly #byPrefix = new Map<string, Chain>();
  readonly #byStatus = new Map<number, ResponseHook[]>();
  readonly #otherSchemes: Chain;
  readonly #otherStatuses: ResponseHook[];

  constructor(handlers: readonly BaseHandler[]) {
    this.#otherSchemes = chainFor(handlers, undefined);
    this.#otherStatuses = hooks(handlers, "httpErrorDefault");
    for (const name of new Set(handlers.flatMap(methodNames))) {
      const [, prefix, status] = HOOK_NAME.exec(name) ?? [];
      if (status !== undefined && status !== "Default") {
        this.#byStatus.set(Number(status), [...hooks<ResponseHook>(handlers, name), ...this.#otherStatuses]);
      } else if (prefix !== undefined && !RESERVED.has(prefix) && !this.#byPrefix.has(prefix)) {
        this.#byPrefix.set(prefix, chainFor(handlers, prefix));
      }
    }
  }

  forScheme(scheme: string): Chain {
    return (
      this.#byPrefix.get(scheme) ??
      this.#byPrefix.get(scheme.replace(/[+.-](\w)/g, (_, letter: string) => letter.toUpperCase())) ??
      this.#otherSchemes
    );
  }

  forStatus(status: number): ResponseHook[] {
    return this.#byStatus.get(status) ?? this.#otherStatuses;
  }
}
