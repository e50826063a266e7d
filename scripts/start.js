// What `npm start` runs: the urlopen command if there are arguments, and otherwise a tour.
await import(process.argv.length > 2 ? "../dist/cli.js" : "./tour.js");
