// A user's test under Jest, with no flag and no configuration. ../smoke.js runs beside it.
const { exports: subpaths } = require("urlopen/package.json");
const { buildOpener, installOpener, URLError, urlopen } = require("urlopen");

const [http, https] = require("./site.json");
const specifiers = Object.keys(subpaths)
  .filter((key) => !/json|register|tables/.test(key))
  .map((key) => `urlopen${key.slice(1)}`);

test("every entry point loads, with one copy of each class", () => {
  const classes = new Map();
  for (const specifier of specifiers) {
    const exported = Object.entries(require(specifier));
    expect(exported).not.toEqual([]);
    for (const [name, value] of exported.filter(([name]) => /^[A-Z]/.test(name))) {
      expect(classes.get(name) ?? value).toBe(value);
      classes.set(name, value);
    }
  }
});

test("the multi-byte tables are whole", async () => {
  expect(await (await urlopen("data:text/plain;charset=euc-kr,%8c%63")).text()).toBe("똠");
});

test("a call works under fake timers", async () => {
  jest.useFakeTimers();
  try {
    for (const _ of [1, 2]) expect(await (await urlopen(`${http}/hello`)).text()).toBe("hello");
  } finally {
    jest.useRealTimers();
  }
});

test("urlopen/register puts fetch on the installed opener", async () => {
  require("urlopen/register");
  const { MockHandler } = require("urlopen/testing");
  installOpener(buildOpener(new MockHandler().on("/hello", { body: "mocked" })));
  const response = await fetch(`${http}/hello`).finally(() => installOpener(undefined));
  expect(await response.text()).toBe("mocked");
});

test("our fetch sends the body of a Request, whose promises are of another realm", async () => {
  const response = await require("urlopen/fetch").fetch(new Request(`${http}/echo`, { method: "POST", body: "x" }));
  expect(await response.text()).toBe("x");
});

test("what loads on first use has the same classes after resetModules()", async () => {
  jest.resetModules();
  await expect(urlopen(`${https}/hello`)).rejects.toBeInstanceOf(URLError);
});
