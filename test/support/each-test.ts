// Runs before every test file.

// A contributor's own proxy must not see the tests' traffic.
for (const name of Object.keys(process.env)) {
  if (/_proxy$/i.test(name)) delete process.env[name];
}
