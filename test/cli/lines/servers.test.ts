import { useServer } from "../../servers/index.ts";
import { play } from "./play.ts";

const nginx = useServer("nginx");

play(
  [
    "curl -fsSL $NGINX/redirect/chain -o out",
    { line: "curl -f $NGINX/missing || exit 1", status: 1 },
    { line: "curl -sI $NGINX/hello.txt", mask: /^Date: .*/ },
    { line: "curl -d @body $URL/items", files: { body: "a=1\n" } },
  ],
  () => ({ NGINX: nginx.url }),
);
