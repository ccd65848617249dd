"""Injects SIGKILL, EIO and ENOSPC at each of a program's storage calls in turn, with strace.

    for fault in sweep():
        ...put the files in a known state...
        run(*fault.prefix, VITRINE, "staple", "--once", ..., status=None, env=fault.env)
        ...assert that nothing was lost, with a run that has no fault...

The first round has no fault, and counts the calls. Then each fault hits the first call of each
name, the second, and so on. strace counts by thread, so the n-th call of every thread is hit.
Without VITRINE_THOROUGH only a spread of about `quick` cases runs.
"""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import pytest

from .process import THOROUGH

# A question mark lets strace pass over a call that this architecture lacks.
STORAGE_CALLS = ("pwrite64", "fsync", "fdatasync", "ftruncate", "?rename", "?renameat",
                 "renameat2", "?link", "linkat", "?unlink", "unlinkat")
FAULTS = {"SIGKILL": "signal=KILL", "EIO": "error=EIO", "ENOSPC": "error=ENOSPC"}


class Fault:
    """One fault at one call. `kind` is None in the first round, which only counts the calls."""

    def __init__(self, trace, calls, paths, call=None, kind=None, number=None):
        self.call, self.kind, self.number = call, kind, number
        self._trace = trace
        trace.write_text("")
        # -D makes the program itself our child, so that signals and its exit status are its own.
        self.prefix = ["strace", "-D", "-f", "-qq", "-o", trace, "-e", "trace=" + (call or calls)]
        self.prefix += [word for path in paths for word in ("-P", path)]
        if kind:
            self.prefix += ["-e", f"inject={call}:{FAULTS[kind]}:when={number}"]
        # LeakSanitizer needs ptrace for itself.
        self.env = {"ASAN_OPTIONS": "detect_leaks=0"}

    def __str__(self):
        return f"{self.kind} at {self.call} number {self.number}" if self.kind else "no fault"

    @property
    def fired(self):
        return bool(re.search("INJECTED|killed by SIGKILL", self._trace.read_text()))

    def allows(self, status):
        """Whether an exit status is an orderly one, or else the injected kill."""
        return status in (0, 1) or (self.kind == "SIGKILL" and status == -signal.SIGKILL)

    def most_calls(self):
        """For each call, the most times that any one thread made it."""
        made = Counter(re.findall(r"^(\d+) +(\w+)\(", self._trace.read_text(), re.MULTILINE))
        most = Counter()
        for (_, call), count in made.items():
            most[call] = max(most[call], count)
        return most


def require_strace():
    works = shutil.which("strace") and subprocess.run(
        ["strace", "-o", os.devnull, "true"], capture_output=True, check=False).returncode == 0
    if not works:
        pytest.skip("strace is not installed, or may not trace here")


def _spread(cases, size):
    """About `size` cases, with some for every call, and the faults taking turns."""
    calls = sorted({call for call, _, _ in cases})
    share = max(2, size // len(calls))
    chosen = []
    for call in calls:
        last = max(number for other, _, number in cases if other == call)
        for step in range(min(share, last * len(FAULTS))):
            kind = list(FAULTS)[len(chosen) % len(FAULTS)]
            chosen.append((call, kind, 1 + (2 * step + 1) * last // (2 * share)))
    return chosen


def sweep(calls=STORAGE_CALLS, paths=(), quick=12):
    """Yields each Fault. Add "write" to `calls` for a program that saves files with it.

    `paths`, if given, confines the faults to calls on those exact files.
    """
    require_strace()
    with tempfile.TemporaryDirectory() as directory:
        trace = Path(directory) / "trace"
        census = Fault(trace, ",".join(calls), paths)
        yield census
        cases = [(call, kind, number) for call, most in sorted(census.most_calls().items())
                 for kind in FAULTS for number in range(1, most + 1)]
        assert cases, "the program made no storage call"
        chosen = cases if THOROUGH else _spread(cases, quick)
        fired = 0
        for case in chosen:
            fault = Fault(trace, None, paths, *case)
            print(fault)  # pytest shows it if the round fails
            yield fault
            fired += fault.fired
        print(f"{fired} of {len(chosen)} faults fired")
        assert 2 * fired > len(chosen), "most faults never fired"
