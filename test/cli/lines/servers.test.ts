// Lines as Dockerfiles, CI files and install scripts have them, against real servers.
import { useServer } from "../../servers/index.ts";
import { play } from "./play.ts";

const nginx = useServer("nginx");
const apache = useServer("apache2");
const squid = useServer("squid");
const mask = /^(date|www-authenticate|authentication-info): .*|^(Date|WWW-Authenticate|Authentication-Info): .*/;

play(
  [
    "curl -fsSL $NGINX/redirect/chain -o out",
    "curl --proto '=https' --cacert $CA -sSf $TLS/hello.txt | tr a-z A-Z",
    "curl -fsSLO --compressed $NGINX/gzip/large.txt && sha256sum large.txt",
    "curl --fail --silent --show-error --max-time 9 --insecure $TLS/ > /dev/null",
    { line: "curl -f $NGINX/missing || exit 1", status: 1 },
    { line: "curl $TLS/", status: 60 },
    { line: "curl -sI $NGINX/hello.txt", mask },
    { line: "curl -sik --http2 $H2/hello.txt -w '%{http_version}'", mask },
    "curl -r 0-9 -o large.txt $NGINX/large.txt && curl -C - -O $NGINX/large.txt && curl -C - -O $NGINX/large.txt",
    "for i in 1 2; do curl -R -z out -o out -w '%{http_code} ' $NGINX/hello.txt; done",
    "curl --etag-save tag $NGINX/hello.txt && curl --etag-compare tag -w '%{http_code}' $NGINX/hello.txt",
    `curl -Z --remote-name-all "$NGINX/{hello.txt,large.txt,bytes.bin,dir/nested.txt}"`,
    {
      line: "curl -fT f $NGINX/upload/ && curl $NGINX/upload/f && curl -fX DELETE $NGINX/upload/f",
      files: { f: "sent" },
    },
    {
      line: "curl -i --digest -u alice:wonderland $APACHE/digest/hello.txt",
      mask: new RegExp(`${mask.source}|^(Keep-Alive|Connection).*\\r\\n`),
    },
    { line: "curl -fu alice:wrong $APACHE/basic/hello.txt", status: 22 },
    { line: "curl -ik -x $SQUID -w '%{http_connect}' $TLS/hello.txt", mask },
    { line: "https_proxy=$SQUID curl -ik --suppress-connect-headers $TLS/hello.txt", mask },
  ],
  () => ({
    NGINX: nginx.url,
    TLS: `https://127.0.0.1:${nginx.tlsPort}`,
    H2: `https://127.0.0.1:${nginx.http2Port}`,
    CA: nginx.ca,
    APACHE: apache.url,
    SQUID: squid.url,
  }),
);
