"""An HTTPS server that takes an NTLM login only with the channel binding of its certificate, as gss-ntlmssp judges it.

Arguments: the certificate, its key, and the hash to expect. It prints its port, and ends with its input.
"""
import base64
import hashlib
import http.server
import ssl
import sys
import threading

import gssapi

NTLMSSP = gssapi.OID.from_int_seq("1.3.6.1.4.1.311.2.2.10")
cert, key, algorithm = sys.argv[1:]
digest = hashlib.new(algorithm, ssl.PEM_cert_to_DER_cert(open(cert).read())).digest()
BINDING = gssapi.raw.ChannelBindings(application_data=b"tls-server-end-point:" + digest)
# gss-ntlmssp checks a binding only where there is one: the pair with the id 10 and 16 bytes.
BINDING_PAIR = bytes([10, 0, 16, 0])


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        token = base64.b64decode(self.headers["Authorization"][5:])
        if token[8] == 1:
            creds = gssapi.Credentials(usage="accept", mechs=[NTLMSSP])
            self.context = gssapi.SecurityContext(creds=creds, usage="accept", channel_bindings=BINDING)
            return self.answer(401, "WWW-Authenticate", "NTLM " + base64.b64encode(self.context.step(token)).decode())
        try:
            self.context.step(token)
            is_accepted = self.context.complete and BINDING_PAIR in token
        except gssapi.exceptions.GSSError:
            is_accepted = False
        self.answer(200 if is_accepted else 403, "Resumed", str(self.connection.session_reused))

    def answer(self, status, name, value):
        self.send_response_only(status)
        self.send_header(name, value)
        self.send_header("Content-Length", "0")
        self.end_headers()


tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain(cert, key)
server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
server.socket = tls.wrap_socket(server.socket, server_side=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
print(server.server_port, flush=True)
sys.stdin.read()
