// Logs in with a form. The cookie that comes with the redirect is kept, and goes with each later request.
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { urlopen } from "urlopen";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { listen } from "./loopback.ts";

const site = `http://${await startSite()}`;
const browser = urlopen.extend({ handlers: [new HTTPCookieProcessor()] });

const before = await browser.get(`${site}/inbox`, { throwHttpErrors: false });
console.log(`Before: ${before.status} ${await before.text()}`);

const login = await browser.post(`${site}/login`, { form: { name: "ada", password: "engine" } });
console.log(`The login leads to ${new URL(login.url).pathname}: ${await login.text()}`);

const after = await browser.get(`${site}/inbox`);
console.log(`After: ${after.status} ${await after.text()}`);

function startSite(): Promise<string> {
  const cookie = `session=${randomUUID()}`;
  const server = createServer(async (request, response) => {
    const form = new URLSearchParams(await text(request));
    if (request.url === "/login" && form.get("name") === "ada" && form.get("password") === "engine") {
      response.writeHead(303, { Location: "/home", "Set-Cookie": `${cookie}; HttpOnly` }).end();
    } else if (request.headers.cookie !== cookie) response.writeHead(403).end("Please log in");
    else response.end(request.url === "/home" ? "Welcome, Ada" : "2 new messages");
  });
  return listen(server);
}
