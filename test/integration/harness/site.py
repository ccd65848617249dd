"""A CA, a log and a staples directory: all that a TLS server and its clients need."""

import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

from harness.log import Log
from harness.pki import Pki
from harness.stapler import Stapler
from harness.tls import s_client


class Site:
    """Keywords are options of `vitrine log init`. Unprivileged servers can reach its files."""

    def __init__(self, directory, **options):
        self.dir = Path(directory)
        self.pki = Pki(self.dir / "pki")
        self.roots = self.pki.roots
        self.log = Log(self.dir / "log", roots=self.roots, **options).start()
        self.logs = shutil.copy(self.log.conf, self.dir / "logs.conf")
        self.staples = self.dir / "staples"

    def staple(self, *identities, **options):
        return Stapler(self.staples, self.logs, *identities).once(**options)

    def s_client(self, server, *options, **directives):
        """Stock s_client with the provider on, trusting this site's root and log."""
        return s_client(server.port, self.roots, *options, **{"logs": self.logs, **directives})


@contextmanager
def open_site(**options):
    with tempfile.TemporaryDirectory(prefix="vitrine-test-") as directory:
        Path(directory).chmod(0o755)
        site = Site(directory, **options)
        yield site
        site.log.process.stop()
