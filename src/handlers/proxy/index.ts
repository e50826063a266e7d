import { BaseHandler } from "../../opener/handler.ts";

export class ProxyHandler extends BaseHandler {}
