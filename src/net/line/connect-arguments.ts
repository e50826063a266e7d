// The arguments that FTP, Gopher and NNTP read alike when they connect.

/** When TLS starts: `"explicit"` by a command after the greeting, and `"implicit"` with the first byte. */
export type TLSMode = "explicit" | "implicit";

const MEANINGS = { explicit: "TLS starts after the greeting", implicit: "TLS from the first byte" };

/** `true` is refused: other clients take it for either mode, and the wrong one waits on a silent server. */
export function checkSecure(secure: unknown, modes: TLSMode[] = ["explicit", "implicit"]): void {
  if (secure === undefined || secure === false || modes.includes(secure as TLSMode)) return;
  const choices = modes.map((mode) => `"${mode}" (${MEANINGS[mode]})`).join(", ");
  throw new TypeError(`The option "secure" must be ${choices} or false`);
}

/** A string, such as the user name that Python takes there, would otherwise pass for empty options. */
export function portOrOptions<T extends { port?: number | undefined }>(given: number | T): T {
  if (typeof given === "number") return { port: given } as T;
  if (typeof given === "object" && given !== null) return given;
  throw new TypeError("After the host comes a port, or an object of options");
}
