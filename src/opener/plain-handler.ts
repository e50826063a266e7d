// A plain object with hooks, as a handler.
import { HOOK_NAME, methodNames } from "./chains.ts";
import { BaseHandler, type Opener, type RequestOutcome, type ResponseOutcome } from "./handler.ts";
import type { Request } from "./request.ts";

/**
 * A handler as a plain object: any of the hooks of {@link BaseHandler}, with `handlerOrder` and `close` if it needs
 * them. In a method, `this` is the object, and `this.parent` its opener.
 *
 * @example
 * buildOpener({ anyRequest: (request) => request.addHeader("X-Id", crypto.randomUUID()) });
 */
export type PlainHandler = Partial<Omit<BaseHandler, "parent" | "addParent">> & {
  [hook: `${string}Open`]: ((request: Request) => ResponseOutcome) | undefined;
  [hook: `${string}Request`]: ((request: Request) => RequestOutcome) | undefined;
  [hook: `${string}Response`]: BaseHandler["anyResponse"];
  [hook: `${string}Error`]: BaseHandler["anyError"];
} & ThisType<{ readonly parent: Opener }>;

/** These would be taken for the hooks of a scheme named "before", and never run. */
const OTHER_CLIENTS_HOOK = /^(?:before|after|on)(Request|Response|Error)$/;

const adapters = new WeakMap<object, BaseHandler>();

class PlainHandlerAdapter extends BaseHandler {}

function adapt(plain: PlainHandler): BaseHandler {
  const adapter = new PlainHandlerAdapter();
  const hooks = methodNames(plain).filter((name) => HOOK_NAME.test(name));
  if (hooks.length === 0) {
    throw new TypeError("A handler must be an instance of BaseHandler, or an object with a hook such as anyRequest");
  }
  for (const name of [...hooks, "close"]) {
    const stage = OTHER_CLIENTS_HOOK.exec(name)?.[1];
    if (stage !== undefined) throw new TypeError(`There is no hook "${name}": use "any${stage}"`);
    const hook: unknown = Reflect.get(plain, name);
    if (typeof hook === "function") Reflect.set(adapter, name, hook.bind(plain));
    else if (hook !== undefined) throw new TypeError(`The hook "${name}" must be a function`);
  }
  adapter.handlerOrder = plain.handlerOrder ?? adapter.handlerOrder;
  adapter.handlerKey = plain.handlerKey;
  if (!("parent" in plain)) Reflect.defineProperty(plain, "parent", { get: () => adapter.parent, configurable: true });
  adapters.set(plain, adapter);
  return adapter;
}

/** The same object always gives the same handler. */
export function toHandler(handler: BaseHandler | PlainHandler): BaseHandler {
  if (typeof (handler as Partial<BaseHandler> | null)?.addParent === "function") return handler as BaseHandler;
  return adapters.get(handler) ?? adapt(Object(handler));
}
