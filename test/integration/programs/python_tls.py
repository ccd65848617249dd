"""An ordinary user of Python's ssl module, which knows nothing of the provider.

usage: python_tls.py MODE PORT ROOTS NAME
       python_tls.py serve PORT CHAIN KEY
"""

import asyncio
import os
import socket
import socketserver
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor

REQUEST = b"GET / HTTP/1.0\r\n\r\n"


class Client:
    def __init__(self, port, roots, name):
        self.address = ("127.0.0.1", int(port))
        self.name = name
        self.context = ssl.create_default_context(cafile=roots)

    def fetch(self, session=None):
        with socket.create_connection(self.address) as plain:
            with self.context.wrap_socket(plain, server_hostname=self.name, session=session) as tls:
                tls.sendall(REQUEST)
                assert b" 200 " in tls.recv(4096)
                return tls.session, tls.session_reused

    def once(self):
        try:
            self.fetch()
        except ssl.SSLCertVerificationError as error:
            sys.exit(f"verify_code {error.verify_code}")

    def resume(self):
        session, _ = self.fetch()
        assert self.fetch(session)[1]

    def threads(self):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: self.fetch(), range(12)))

    def fork(self):
        self.fetch()
        child = os.fork()
        for _ in range(5):
            self.fetch()
        if child == 0:
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
        self.fetch()

    def nonblocking(self):
        async def fetch():
            reader, writer = await asyncio.open_connection(
                *self.address, ssl=self.context, server_hostname=self.name)
            writer.write(REQUEST)
            assert b" 200 " in await reader.readline()
            writer.close()

        async def interleave():
            for _ in range(2):
                await asyncio.gather(*(fetch() for _ in range(6)))

        asyncio.run(interleave())


def serve(port, chain, key):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(chain, key)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with context.wrap_socket(self.request, server_side=True) as tls:
                tls.recv(4096)
                tls.sendall(b"HTTP/1.0 200 OK\r\nContent-Length: 6\r\n\r\npython")

    socketserver.ForkingTCPServer(("127.0.0.1", int(port)), Handler).serve_forever()


if sys.argv[1] == "serve":
    serve(*sys.argv[2:])
else:
    getattr(Client(*sys.argv[2:]), sys.argv[1])()
