"""Submits to a main log, remembers what it promised, and checks that it keeps those promises."""

import base64
import http.client
import itertools
import struct
import subprocess
import threading

from .log import request
from .process import BUILD, wait_until

STANDARD, PROVISIONAL = 1, 2


class Unavailable(Exception):
    """The log is down, or cannot write now."""


class Mint:
    """A CA that makes requests for numbered sites. Threads may share it."""

    def __init__(self, directory):
        self.roots = directory / "roots.pem"
        self._lock = threading.Lock()
        self._process = subprocess.Popen([BUILD / "test/helpers/mint_requests", self.roots],
                                         stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self._lines = open(self._process.stdout.fileno(), "rb", closefd=False)
        assert self._lines.readline() == b"ready\n"

    def ask(self, *words):
        with self._lock:
            self._process.stdin.write(" ".join(map(str, words)).encode() + b"\n")
            return self._lines.readline().strip()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate()
        assert self._process.returncode == 0


class Submitter:
    """The log must use Ed25519, whose signatures differ only if what they cover does."""

    def __init__(self, mint, log):
        self.mint, self.log = mint, log
        self.logged, self.revoked = set(), set()
        self._sites = itertools.count()
        self._signatures = {}

    def _call(self, port, path, body=None):
        try:
            answer = request(port or self.log.port, path, body)
        except (OSError, http.client.HTTPException) as error:
            raise Unavailable(error) from error
        if answer.status == 503:
            raise Unavailable(answer.text)
        return answer

    def _saw(self, head, rest):
        signature = rest[2:66]
        assert self._signatures.setdefault(head, signature) == signature, f"two heads {head}"

    def tree_size(self, port=None):
        message = base64.b64decode(self._call(port, "/get-tree").body)
        (size,) = struct.unpack_from(">Q", message)
        self._saw((size,), message[8:])
        return size

    def wait_for_entry(self, port=None):
        size = self.tree_size(port)
        wait_until(lambda: self.tree_size(port) > size, "a new entry")

    def _submit(self, site, port=None):
        """Returns the type of the head, or 410."""

        def attempt():
            body = self.mint.ask("chain", site, self.tree_size(port), self.log.conf)
            answer = self._call(port, "/add-chain", body)
            return answer.status != 409 and answer

        answer = wait_until(attempt, "a head that is recent enough")
        if answer.status == 410:
            return 410
        assert answer.status == 200, answer.text
        message = base64.b64decode(answer.body)
        if message[0] == PROVISIONAL:
            self._saw(struct.unpack_from(">QI", message, 1), message[13:])
        return message[0]

    def add(self, port=None):
        """Logs a new site, and returns its number."""
        site = next(self._sites)
        assert self._submit(site, port) == PROVISIONAL
        self.logged.add(site)
        return site

    def revoke(self, site, port=None):
        self.logged.remove(site)  # until the log answers, either outcome is fair
        answer = self._call(port, "/add-revocation", self.mint.ask("revoke", site))
        assert answer.status == 204, answer.text
        self.revoked.add(site)

    def audit(self, port=None):
        """Every acknowledged chain is in the next entry, and every revoked one is refused."""
        assert self.tree_size(port) >= max(head[0] for head in self._signatures), "entries are lost"
        self.add(port)
        self.wait_for_entry(port)
        lost = [site for site in sorted(self.logged) if self._submit(site, port) != STANDARD]
        assert not lost, "acknowledged chains are lost"
        lost = [site for site in sorted(self.revoked) if self._submit(site, port) != 410]
        assert not lost, "acknowledged revocations are lost"
