import { BaseHandler } from "../opener/handler.ts";

export class FTPHandler extends BaseHandler {}
