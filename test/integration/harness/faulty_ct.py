"""A CT log of either version, in Python, that a test can make misbehave."""

import json
import threading
import time
import urllib.parse
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric import ec

from harness import ct
from harness.ct import DER, b64, opaque, uint

DAY = 86_400_000


def now():
    return int(time.time() * 1000)


class FaultyCtLog:
    """Honest until a test changes it. Give another's `key` to make a second view of one log.

    leaves      the tree; changing it forks the log
    served      by index, what get-entries gives instead of the leaf
    head_time   the timestamp of its heads, or None for the present
    page_size   the most entries in one answer
    refuse      takes an endpoint and its parameters, and gives an HTTP status or None
    """

    def __init__(self, conf, version, key=None):
        self.version = version
        self.key = key or ec.generate_private_key(ec.SECP256R1())
        self.spki = self.key.public_key().public_bytes(DER, ct.SPKI)
        self.log_id = ct.sha256(self.spki) if version == 1 else bytes.fromhex("2b65c000")
        self.leaves, self.chains, self.served, self.requests = [], {}, {}, []
        self.head_time = None
        self.page_size = 1000
        self.refuse = lambda endpoint, parameters: None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.log = self
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.conf = Path(conf)
        self.conf.write_text(
            f'[log.9]\nprotocol = ct{version}\nurl = {self.url}\npublic_key = "{b64(self.spki)}"\n'
            f"max_behind = {DAY}\nlog_oid = 1.3.101.8192\n")

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def promise(self, certificate, issuer, timestamp=None):
        """Returns an SCT and its leaf, without adding the entry."""
        timestamp = timestamp or now() - 1000
        leaf = ct.make_leaf(self.version, timestamp, certificate, issuer)
        self.chains[leaf] = certificate.public_bytes(DER), issuer.public_bytes(DER)
        start = b"\0" + self.log_id if self.version == 1 else b"\1\2" + opaque(1, self.log_id)
        return start + uint(8, timestamp) + b"\0\0" + self._sign(leaf), leaf

    def add(self, certificate, issuer, timestamp=None):
        sct, leaf = self.promise(certificate, issuer, timestamp)
        self.leaves.append(leaf)
        return sct

    def _sign(self, message):
        algorithm = b"\4\3" if self.version == 1 else b""
        return algorithm + opaque(2, self.key.sign(message, ct.ECDSA))

    def _hashes(self, size):
        if size > len(self.leaves):
            raise ValueError
        return [ct.leaf_hash(leaf) for leaf in self.leaves[:size]]

    def get_sth(self):
        timestamp, size = self.head_time or now(), len(self.leaves)
        root = ct.tree_hash(self._hashes(size))
        signed = ct.signed_head(self.version, timestamp, size, root)
        if self.version == 2:
            return {"sth": b64(b"\1\4" + opaque(1, self.log_id) + signed + self._sign(signed))}
        return {"tree_size": size, "timestamp": timestamp, "sha256_root_hash": b64(root),
                "tree_head_signature": b64(self._sign(signed))}

    def get_sth_consistency(self, first, second):
        first, second = int(first), int(second)
        path = ct.consistency_path(first, self._hashes(second))
        if self.version == 2:
            return {"consistency": ct.proof_item("consistency", self.log_id, first, second, path)}
        return {"consistency": [b64(node) for node in path]}

    def get_proof_by_hash(self, hash, tree_size):
        hashes = self._hashes(int(tree_size))
        if ct.unb64(hash) not in hashes:
            raise KeyError
        index = hashes.index(ct.unb64(hash))
        path = ct.audit_path(index, hashes)
        if self.version == 2:
            return {"inclusion": ct.proof_item("inclusion", self.log_id, len(hashes), index, path)}
        return {"leaf_index": index, "audit_path": [b64(node) for node in path]}

    def get_entries(self, start, end):
        indices = range(len(self.leaves))[int(start):int(end) + 1][:self.page_size]
        return {"entries": [self._entry(self.served.get(i, self.leaves[i])) for i in indices]}

    def _entry(self, leaf):
        subject, issuer = self.chains.get(leaf, (b"", b""))
        if self.version == 1:
            return {"leaf_input": b64(leaf), "extra_data": b64(opaque(3, opaque(3, issuer)))}
        return {"log_entry": b64(leaf),
                "submitted_entry": {"submission": b64(subject), "type": 1, "chain": [b64(issuer)]}}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        log = self.server.log
        url = urllib.parse.urlsplit(self.path)
        endpoint, parameters = url.path.split("/")[-1], dict(urllib.parse.parse_qsl(url.query))
        log.requests.append((endpoint, parameters))
        status, body = log.refuse(endpoint, parameters), "refused"
        try:
            if status is None:
                body = json.dumps(getattr(log, endpoint.replace("-", "_"))(**parameters))
        except (KeyError, AttributeError):
            status = 404
        except ValueError:
            status = 400
        self.send_response(status or 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.do_GET()

    def log_message(self, *arguments):
        pass
