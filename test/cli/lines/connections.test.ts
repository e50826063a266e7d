import { gzipSync } from "node:zlib";
import { certificates } from "../../servers/certificates.ts";
import { useServer } from "../../servers/index.ts";
import { reply } from "../../support/scripted.ts";
import { play } from "./play.ts";

const nginx = useServer("nginx");
const squid = useServer("squid");
const socks = useServer("microsocks");
const dante = useServer("dante");

const chunked = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3;x=y\r\nabc\r\n0\r\nSum: 1\r\n\r\n";
const gzipped = gzipSync("plain\n").toString("latin1");
const connected = "HTTP/1.1 200 Connected\r\n\r\n";
/** nginx's own count of connections. */
const count = /conn\w*\W+\d+|req\w*\W+\d+/;

play(
  [
    "curl --resolve app.test:$PORT:127.0.0.1 http://app.test:$PORT/ -w '%{remote_ip}:%{remote_port}'",
    "curl -4 --resolve '*:'$PORT':[::1],127.0.0.1' http://app.test:$PORT/",
    { line: "curl --resolve app.test:80 $URL", status: 49 },
    "curl --connect-to other.test:80:127.0.0.1:1 --connect-to app.test::127.0.0.1:$PORT http://app.test/a",
    { line: "curl --cacert $CA --connect-to ::127.0.0.1:$TLS_PORT https://localhost/info", mask: count },
    { line: "curl --cacert $CA --connect-to ::127.0.0.1:$TLS_PORT https://app.test/", status: 60 },
    { line: "curl -6 $URL", status: 7 },
    "curl --interface 127.0.0.2 $URL -w '%{local_ip}'",
    "curl --interface lo $URL -w '%{local_ip}'",
    { line: "curl --interface 'if!none0' $URL", status: 45 },
    { line: "curl --local-port $PORT $URL", status: 45 },

    "curl --socks5-hostname 127.0.0.1:$SOCKS -U alice:wonderland $URL",
    { line: "curl --socks5 127.0.0.1:$SOCKS -U alice:wrong $URL", status: 97 },
    "curl --socks4 127.0.0.1:$SOCKS4 --resolve app.test:$PORT:127.0.0.1 http://app.test:$PORT/",
    {
      line: "curl -p -x $URL --proxy-header 'X-Via: me' -H 'X-Own: 1' -U a:b $OTHER/a",
      replies: [connected, reply("ok")],
    },
    { line: "curl -p --proxy1.0 $HOST --proxy-header 'User-Agent: probe' $OTHER", replies: [connected, reply("ok")] },
    "curl -x $URL --proxy-header 'X-Via: me' $OTHER/a",
    { line: "curl -x $URL --connect-to ::localhost:81 $OTHER/a", replies: [connected, reply("ok")] },
    "curl -f -x 127.0.0.1:$DIGEST_PROXY --proxy-digest -U alice:wonderland --cacert $CA $TLS/hello.txt",
    "curl -f -x $TLS_PROXY --proxy-cacert $CA -U alice:wonderland $NGINX/hello.txt",
    { line: "curl -k -x $TLS_PROXY -U alice:wonderland $NGINX/hello.txt", status: 60 },

    { line: "curl --proto '=https' --tlsv1.2 --ssl-no-revoke -sSf --cacert $CA $H2/info", mask: count },
    { line: "curl --tls-max 1.2 --ciphers ECDHE+AESGCM --http1.1 --cacert $CA $H2/info", mask: count },
    { line: "curl --tlsv1.3 --tls-max 1.2 --cacert $CA $TLS", status: 35 },
    { line: "curl --ciphers NONSENSE --cacert $CA $TLS", status: 59 },

    "curl -0 -d a=1 $URL",
    { line: "echo a | curl -0 -T - $URL", status: 25 },
    { line: "curl --http0.9 $URL", replies: ["just text\nConnection: close\n"] },
    { line: "curl --raw -i $URL", replies: [chunked] },
    {
      line: "curl --tr-encoding $URL",
      replies: [`HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip\r\nConnection: close\r\n\r\n${gzipped}`],
    },
    {
      line: "curl --ignore-content-length $URL",
      replies: ["HTTP/1.1 200 OK\r\nContent-Length: 2\r\nConnection: close\r\n\r\nmore than two"],
    },
    "curl -X OPTIONS --request-target '*' $URL",
    { line: "curl --expect100-timeout 0.2 -T file $URL/", files: { file: "text" } },
  ],
  () => ({
    CA: certificates().ca,
    NGINX: nginx.url,
    TLS_PORT: nginx.tlsPort,
    TLS: `https://127.0.0.1:${nginx.tlsPort}`,
    H2: `https://localhost:${nginx.http2Port}`,
    DIGEST_PROXY: squid.digestPort,
    TLS_PROXY: `https://localhost:${squid.tlsPort}`,
    SOCKS: socks.authPort,
    SOCKS4: dante.port,
  }),
);
