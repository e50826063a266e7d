// Tells the default handlers that we made from those that a caller gave, which may be of the same classes.
import type { OpenerDirector } from "../opener/director.ts";
import type { BaseHandler } from "../opener/handler.ts";

const stock = new WeakSet<BaseHandler>();

export function makeStock(Handler: new () => BaseHandler): BaseHandler {
  const handler = new Handler();
  stock.add(handler);
  return handler;
}

export function isStock(handler: BaseHandler): boolean {
  return stock.has(handler);
}

/** Where every handler is a default one, an option that we do not know is meant for nobody. */
export function hasOnlyStock(opener: object): boolean {
  return (opener as Partial<OpenerDirector>).handlers?.every(isStock) ?? false;
}
