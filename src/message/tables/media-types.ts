import { unpacked } from "./unpack.ts";

/** The media type of a file, by the extension of its name. */
export async function typeOfFile(name: string): Promise<string | undefined> {
  const extension = /\.([^.]*)$/.exec(name.trim())?.[1]?.toLowerCase();
  return extension === undefined ? undefined : unpacked().mediaTypes.get(extension);
}
