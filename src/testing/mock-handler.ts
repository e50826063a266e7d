import { URLError } from "../core/errors.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { checkReply, type MockAnswer, responseTo } from "./answer.ts";
import { bounded, MockCall, receive } from "./call.ts";
import { Matcher, type MockRoute } from "./route.ts";

interface Route {
  matcher: Matcher;
  answers: MockAnswer[];
  used: number;
}

/** These reach no network, so without a route they are left to their own handlers. */
const LOCAL_SCHEMES = new Set(["data", "file"]);

/**
 * Answers requests from routes, in place of the network, and records them. The other handlers work as ever.
 *
 * @example
 * const mock = new MockHandler().on("GET https://api.example.com/users/7", { json: { name: "ada" } });
 * installOpener(buildOpener(mock));
 */
export class MockHandler extends BaseHandler {
  /** Late, since it stands for the network: a cache comes first. */
  override handlerOrder = 900;
  /** The newest first. */
  #routes: Route[] = [];
  #calls: MockCall[] = [];
  #unmatched: string[] = [];

  /** Every request that came, matched or not, in order. Each redirect and retry is one. */
  get calls(): readonly MockCall[] {
    return this.#calls;
  }

  /**
   * Adds a route, which wins over earlier ones. A string is a URL or a path, with a method before it or not. The
   * answers are given in turn, and the last one from then on.
   */
  on(route: string | URL | RegExp | MockRoute, ...answers: [MockAnswer, ...MockAnswer[]]): this {
    if (answers.length === 0) throw new TypeError("A route needs an answer, such as { status: 204 }");
    for (const answer of answers) if (typeof answer !== "function") checkReply(answer);
    this.#routes.unshift({ matcher: new Matcher(route), answers, used: 0 });
    return this;
  }

  /** Throws if an answer has not been given, or if a request had no route, even where its error was caught. */
  assertDone(): void {
    const unused = this.#routes
      .filter(({ used, answers }) => used < answers.length)
      .map(({ matcher, used, answers }) => `${matcher.name} gave ${used} of its ${answers.length} answers`);
    const faults = [...unused.reverse(), ...this.#unmatched];
    if (faults.length > 0) throw new Error(["The mock is not done:", ...faults].join("\n  "));
  }

  /** Forgets the routes and the calls. */
  reset(): void {
    this.#routes = [];
    this.#calls = [];
    this.#unmatched = [];
  }

  override async defaultOpen(request: Request): Promise<URLResponse | undefined> {
    const isLocal = LOCAL_SCHEMES.has(request.type);
    // A body that is left to another handler must stay unread.
    const call = isLocal ? new MockCall(request, Buffer.alloc(0)) : await receive(request);
    if (!isLocal) this.#calls.push(call);
    const route = this.#routes.find(({ matcher }) => matcher.compare(call).distance === 0);
    if (route === undefined) {
      if (isLocal) return undefined;
      throw this.#noRoute(call);
    }
    if (isLocal) this.#calls.push(call);
    const answer = route.answers[Math.min(route.used++, route.answers.length - 1)];
    const reply = typeof answer === "function" ? await bounded(request, "response", () => answer(call)) : answer;
    checkReply(reply);
    return responseTo(call, reply);
  }

  #noRoute(call: MockCall): URLError {
    const [nearest] = this.#routes
      .map(({ matcher }) => ({ name: matcher.name, ...matcher.compare(call) }))
      .sort((one, other) => one.distance - other.distance);
    const hint = nearest
      ? `The nearest is ${nearest.name}, which differs in ${nearest.differences.join(" and ")}.`
      : "The mock has no routes: add one with on().";
    const error = new URLError(`No route matches this ${call.method}`, { code: "NO_MOCK", url: call.url, hint });
    this.#unmatched.push(error.message);
    return error;
  }
}
