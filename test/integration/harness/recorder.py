"""A stand-in for a log that records the revocations sent to it."""

import base64
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer

# The first key of RFC 8032's test vectors. Nothing is verified with it.
PUBLIC_KEY = "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="


@dataclass(frozen=True)
class Revocation:
    type: int
    chain: list
    data: bytes

    @classmethod
    def decode(cls, body):
        chain, at = [], 2
        for _ in range(body[1]):
            end = at + 2 + int.from_bytes(body[at : at + 2], "big")
            chain.append(body[at + 2 : end])
            at = end
        assert int.from_bytes(body[at : at + 3], "big") == len(body) - at - 3
        return cls(body[0], chain, body[at + 3 :])


class Recorder:
    """A context manager. It answers every POST with `code` and `line`."""

    def __init__(self, log_id=1, code=204, line=b""):
        self.revocations = revocations = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                assert self.path == "/add-revocation"
                revocations.append(Revocation.decode(base64.b64decode(body)))
                self.send_response(code)
                self.send_header("Content-Type", "text/plain")
                self.end_headers()
                self.wfile.write(line)

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", 0), Handler)
        self.conf = (
            f"[log.{log_id}]\nurl = http://127.0.0.1:{self._server.server_port}\nciphersuite = 2\n"
            f'public_key = "{PUBLIC_KEY}"\nmax_ahead = 60000\nmax_behind = 86400000\n'
        )

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
