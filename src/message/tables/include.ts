// Imports the tables where a bundler can see them.
import { normalizeEncoding, TextDecoder } from "@exodus/bytes/encoding.js";
import { lookup } from "mrmime";
import { loadedTables } from "./load.ts";

loadedTables["@exodus/bytes/encoding.js"] = { normalizeEncoding, TextDecoder };
loadedTables.mrmime = { lookup };
