import { Converter } from "typedoc";
import { entries } from "./scripts/entries.js";

const { cli, ...modules } = entries;

// Shorthands that no entry point exports. The reference spells them out where they are used.
const SHORTHANDS =
  "Bytes Chunks ClassicStream ConnectionAuth Content FieldValue HeaderValue InterfaceTyped Listing Open Parts PartsWithParams Pem Receiver Result Target";

function inlineShorthands(app) {
  app.converter.on(Converter.EVENT_BEGIN, (context) => {
    for (const name of SHORTHANDS.split(" ")) context.inlineType.add(name);
  });
}

export default {
  entryPoints: Object.values(modules),
  out: "docs/api",
  readme: "none",
  plugin: [inlineShorthands],
  intentionallyNotExported: ["Outcome"],
  excludeInternal: true,
  excludeExternals: true,
  disableSources: true,
  treatWarningsAsErrors: true,
};
