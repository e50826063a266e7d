// Imports the tables where a bundler can see them.
import { normalizeEncoding, TextDecoder } from "@exodus/bytes/encoding.js";
import { loaded } from "./load.ts";

loaded.table = { normalizeEncoding, TextDecoder };
