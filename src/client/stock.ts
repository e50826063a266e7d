// Tells the default handlers that we made from those that a caller gave, which may be of the same classes.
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
