#!/usr/bin/env node
// A CGI script that shows a form, and lists what is sent to it. docs/cgi.md says how to install it.
// Without a server:  QUERY_STRING='name=Ada' node examples/cgi-form.js
import { createHash } from "node:crypto";
import { escapeHtml, readForm, run } from "urlopen/cgi";

async function describe(value) {
  if (typeof value === "string") return value;
  const bytes = new Uint8Array(await value.arrayBuffer());
  return `${value.name}, ${value.size} bytes, SHA-256 ${createHash("sha256").update(bytes).digest("hex")}`;
}

await run(async () => {
  const form = await readForm({ maxBodySize: 1024 * 1024 });
  const items = [];
  for (const [name, value] of form) {
    items.push(`<li>${escapeHtml(name)}: ${escapeHtml(await describe(value))}</li>`);
  }
  return `<!doctype html>
<title>Guest book</title>
<h1>Hello, ${escapeHtml(String(form.get("name") || "stranger"))}!</h1>
<ul>${items.join("")}</ul>
<form method="post" enctype="multipart/form-data">
  <p><label>Name <input name="name"></label>
  <p><label>Photo <input name="photo" type="file"></label>
  <p><button>Send</button>
</form>
`;
});
