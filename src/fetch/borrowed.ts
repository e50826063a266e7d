// Makes `Response.prototype.text.call(response)` and the like work on our responses.
//
// The built-in's members read a private state, which only its constructor can fill, and only with a web stream: the
// very cost that our responses avoid. So those members are wrapped. They pass our responses on to our own members, and
// treat every other as before.

type Member = (...args: unknown[]) => unknown;

export function forwardBorrowedMembers(base: object, own: object, isOurs: (value: unknown) => boolean): void {
  for (const [name, ours] of Object.entries(Object.getOwnPropertyDescriptors(own))) {
    const theirs = Object.getOwnPropertyDescriptor(base, name);
    const kind = ours.get ? "get" : "value";
    if (name === "constructor" || typeof theirs?.[kind] !== "function") continue;
    // A proxy keeps the name, the length and the text of the function.
    const member = new Proxy(theirs[kind] as Member, {
      apply: (original, self, args) => Reflect.apply(isOurs(self) ? (ours[kind] as Member) : original, self, args),
    });
    // This fails quietly where the prototype is frozen.
    Reflect.defineProperty(base, name, { [kind]: member });
  }
}
