// A user's CommonJS program: require.cjs HTTP_ORIGIN.
const assert = require("node:assert/strict");
const { HTTPMessage, URLError, URLResponse, urlopen } = require("urlopen");
const { exports: subpaths } = require("urlopen/package.json");

async function main() {
  const response = await urlopen(`${process.argv[2]}/hello`);
  assert.ok(response instanceof URLResponse && response instanceof require("urlopen/http").HTTPResponse);
  assert.ok(response.headers instanceof HTTPMessage);
  assert.ok(require("urlopen/ftp").ReplyError.prototype instanceof URLError);

  // There is one copy of each class, whichever way and from whichever entry point it comes.
  const classes = new Map();
  for (const subpath of Object.keys(subpaths).filter((key) => !key.endsWith(".json"))) {
    const specifier = `urlopen${subpath.slice(1)}`;
    const required = require(specifier);
    for (const [name, value] of Object.entries(await import(specifier))) {
      assert.equal(required[name], value, `${name} of ${specifier}`);
      if (!/^[A-Z]/.test(name)) continue;
      assert.equal(classes.get(name) ?? value, value, `${name} of ${specifier}`);
      classes.set(name, value);
    }
  }
  console.log(await response.text());
}

main();
