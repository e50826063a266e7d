import { BaseHandler } from "../../opener/handler.ts";

export class AuthHandler extends BaseHandler {}
