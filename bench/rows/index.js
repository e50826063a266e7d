import { bulkRows } from "./bulk.js";
import { smallRows } from "./small.js";

export const rows = { ...smallRows, ...bulkRows };
