// The names that Windows keeps for devices. Node opens every path in its literal form (`\\?\C:\NUL`), and so would make
// a file of such a name, which few other programs can open or remove.

/** Windows counts the superscripts of Latin-1 as digits here. */
export const DEVICE_NAME = String.raw`(?:con|conin\$|conout\$|prn|aux|nul|(?:com|lpt)[\d¹²³])`;
export const NULL_DEVICE = String.raw`\\.\NUL`;

const NULL_IN_ANY_FOLDER = /^(?![\\/]{2}\?[\\/])(?:.*[\\/]|[a-z]:)?nul[. ]*:?$|^\/dev\/null$/is;
const BARE_DEVICE = new RegExp(`^(${DEVICE_NAME})[. ]*:?$`, "i");
const DEVICE_PATH = /^[\\/]{2}\.[\\/](?:[^\\/]+$|pipe[\\/])/i;

const onWindows = (): boolean => process.platform === "win32";

/**
 * The path by which Node reaches what the user means. The rule is that of Windows 11: `NUL` is a device in any folder,
 * and the other names where they stand alone. `/dev/null` counts as `NUL`, for command lines that come from Unix.
 */
export function systemPath(path: string, windows = onWindows()): string {
  if (!windows) return path;
  if (NULL_IN_ANY_FOLDER.test(path)) return NULL_DEVICE;
  const name = BARE_DEVICE.exec(path)?.[1];
  return name === undefined ? path : `\\\\.\\${name.toUpperCase()}`;
}

/** Whether a path names a device or a pipe of Windows. `stat` cannot tell: it fails on some, and connects to a pipe. */
export function isDevice(path: string, windows = onWindows()): boolean {
  return windows && DEVICE_PATH.test(systemPath(path, windows));
}
