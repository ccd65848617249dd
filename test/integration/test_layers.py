"""Includes point one way, as docs/architecture.md describes."""

import re

from harness.process import SOURCE

# Each folder may use those before it.
ORDER = ["base", "tree", "proof", "pki", "net", "log", "monitor", "client", "ct", "kt", "staple",
         "vitrine", "ossl-ext", "cli"]
ROLES = {"log", "monitor", "staple", "client"}
PURE = {"tree", "proof"}
IMPURE = re.compile(r"base/(file|database)\.h|<(time|unistd|stdio)\.h>|clock_(now|system|monotonic)")


def sources():
    for path in [*(SOURCE / "src").rglob("*.[ch]"), *(SOURCE / "ossl-ext").glob("*.[ch]")]:
        parts = path.relative_to(SOURCE).parts
        yield path, parts[1] if parts[0] == "src" else parts[0], path.read_text()


def test_includes_point_downwards_and_roles_do_not_know_each_other():
    wrong = [
        f"{path} includes {used}/"
        for path, folder, text in sources()
        for used in set(re.findall(r'#include "([\w-]+)/', text)) - {folder}
        if ORDER.index(used) > ORDER.index(folder) or {used, folder} <= ROLES
    ]
    assert wrong == []


def test_the_core_does_no_io_and_reads_no_clock():
    assert [path for path, folder, text in sources() if folder in PURE and IMPURE.search(text)] == []
