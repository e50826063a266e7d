"""FTP with MLSD and optional explicit TLS. Anonymous reads; the named user also writes."""
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import TLS_FTPHandler
from pyftpdlib.servers import FTPServer


class Handler(TLS_FTPHandler):
    authorizer = DummyAuthorizer()
    certfile = "@cert@"
    keyfile = "@key@"
    auth_failed_timeout = 0


Handler.authorizer.add_anonymous("@home@/root")
Handler.authorizer.add_user("@user@", "@password@", "@home@/root", perm="elradfmwMT")
FTPServer(("127.0.0.1", @port@), Handler).serve_forever()
