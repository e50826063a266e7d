// A client for a JSON API: a base URL, a token, retries, and an error with a body.
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { HTTPError, urlopen } from "urlopen";
import { listen } from "./loopback.ts";

interface Book {
  id: number;
  title: string;
}

const api = urlopen.extend({
  baseUrl: `http://${await startApi()}/v1`,
  auth: { bearer: "example-token" },
  timeout: 5_000,
  retry: 3,
});

const added = await api.post("books", { json: { title: "Middlemarch" } }).json<Book>();
console.log(`Added book ${added.id}`);

const found = await api.get("books", { query: { title: "march" } }).json<Book[]>();
for (const book of found) console.log(`Found ${book.title}`);

try {
  await api.get("authors");
} catch (error) {
  if (!(error instanceof HTTPError)) throw error;
  console.log(`${error.status}: ${(await error.json<{ message: string }>()).message}`);
}

function startApi(): Promise<string> {
  const books: Book[] = [{ id: 1, title: "Emma" }];
  const server = createServer(async (request, response) => {
    const send = (status: number, body: unknown) =>
      response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(body));
    const { pathname, searchParams } = new URL(request.url ?? "", "http://localhost");
    if (request.headers.authorization !== "Bearer example-token") return send(401, { message: "No token" });
    if (pathname !== "/v1/books") return send(404, { message: `There is no ${pathname}` });
    const matching = books.filter(({ title }) => title.includes(searchParams.get("title") ?? ""));
    if (request.method === "GET") return send(200, matching);
    books.push({ ...((await json(request)) as Book), id: books.length + 1 });
    return send(201, books.at(-1));
  });
  return listen(server);
}
