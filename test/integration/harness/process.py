"""Where the build is, and running programs in the foreground and the background."""

import fcntl
import os
import random
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("VITRINE_BUILD", SOURCE / "build")).resolve()
THOROUGH = "VITRINE_THOROUGH" in os.environ
TIMEOUT = 60


class Build:
    """A build tree: the one under test, or a release's. Calling it runs its command to the end."""

    def __init__(self, directory):
        self.dir = Path(directory)
        self.command = self.dir / "vitrine"
        self.libraries = self.dir / ".libs"
        self.provider = self.libraries / "vitrine.so"
        self.sanitizer = self._sanitizer_runtime()

    def __call__(self, *argv, **options):
        return run(self.command, *argv, **options)

    def _sanitizer_runtime(self):
        """What a stock program must preload before it can load a sanitized provider."""
        linked = subprocess.run(["ldd", self.command], capture_output=True, text=True, check=False)
        names = [line.split()[2] for line in linked.stdout.splitlines()
                 if "libasan" in line or "libtsan" in line]
        return f"{names[0]} {self.dir}/test/helpers/.libs/asan_shim.so" if names else None


TODAY = Build(BUILD)
VITRINE, PROVIDER, SANITIZER = TODAY.command, TODAY.provider, TODAY.sanitizer


def environment(extra=None, stock=False):
    """The environment for a child. `stock` marks a Debian program that will load the provider."""
    env = dict(os.environ)
    if stock and SANITIZER:
        env["LD_PRELOAD"] = SANITIZER
        env["ASAN_OPTIONS"] = "detect_leaks=0:abort_on_error=1"
    env.update({name: str(value) for name, value in (extra or {}).items()})
    if SANITIZER:
        # Releasing memory reads the clock, which deadlocks with libfaketime's own allocations.
        env["ASAN_OPTIONS"] = env.get("ASAN_OPTIONS", "") + ":allocator_release_to_os_interval_ms=-1"
        # Up to gcc 13, the leak check misreads the provider's thread-local block at some addresses.
        env["ASAN_OPTIONS"] += ":intercept_tls_get_addr=0"
    return env


def _is_stock(argv):
    return str(argv[0]) == str(VITRINE) and str(argv[1]) in ("exec", "demo")


def run(*argv, status=0, input="", env=None, stock=False, cwd=None, timeout=TIMEOUT):
    """Runs a program to its end, and asserts its exit status unless `status` is None.

    Output is text, or bytes if `input` is bytes.
    """
    argv = [str(word) for word in argv]
    text = {"text": True, "errors": "replace"} if isinstance(input, str) else {}
    result = subprocess.run(
        argv, input=input, capture_output=True, cwd=cwd, timeout=timeout, check=False,
        env=environment(env, stock or (len(argv) > 1 and _is_stock(argv))), **text,
    )
    _assert_no_sanitizer_report(argv, str(result.stderr))
    assert status is None or result.returncode == status, (
        f"{' '.join(argv)} exited {result.returncode}, not {status}\n{result.stdout}\n{result.stderr}"
    )
    return result


def vitrine(*argv, **options):
    return run(VITRINE, *argv, **options)


def _assert_no_sanitizer_report(argv, output):
    for mark in ("ERROR: AddressSanitizer", "ERROR: LeakSanitizer", "WARNING: ThreadSanitizer",
                 ": runtime error: "):
        assert mark not in output, f"{' '.join(argv)}\n{output}"


def wait_until(condition, what, timeout=TIMEOUT):
    """Polls until `condition` gives a true value, and returns it."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


_port_claims = []


def free_port():
    """A loopback port that no other test holds, from below the kernel's ephemeral range."""
    while True:
        port = random.SystemRandom().randrange(20000, 32000)
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0vitrine-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
            continue
        _port_claims.append(claim)
        return port


def is_listening(port):
    """Asks the kernel, since a probing connection would use up a one-shot server."""
    for table in ("/proc/net/tcp", "/proc/net/tcp6"):
        if os.path.exists(table):
            for line in Path(table).read_text().splitlines()[1:]:
                fields = line.split(None, 4)
                if fields[3] == "0A" and fields[1].endswith(f":{port:04X}"):
                    return True
    return False


class Process:
    """A background program in its own process group. Those left running end with their test."""

    running = []

    def __init__(self, *argv, env=None, stock=False, cwd=None, **popen):
        self.argv = [str(word) for word in argv]
        self._output = tempfile.TemporaryFile()
        fcntl.fcntl(self._output, fcntl.F_SETFL, os.O_APPEND)
        self.popen = subprocess.Popen(
            self.argv, stdin=subprocess.PIPE, stdout=self._output, stderr=self._output, cwd=cwd,
            env=environment(env, stock or (len(self.argv) > 1 and _is_stock(self.argv))),
            start_new_session=True, **popen,
        )
        self.pid = self.popen.pid
        Process.running.append(self)

    @property
    def output(self):
        """Standard output and error so far."""
        fd = self._output.fileno()
        return os.pread(fd, os.fstat(fd).st_size, 0).decode(errors="replace")

    def wait_for(self, condition, what):
        def ready():
            exited = self.popen.poll() is not None
            value = condition()
            assert value or not exited, f"{' '.join(self.argv)} exited before {what}\n{self.output}"
            return value

        return wait_until(ready, what)

    def wait_for_port(self, port):
        self.wait_for(lambda: is_listening(port), f"listening on port {port}")
        return self

    def wait_for_output(self, text):
        self.wait_for(lambda: text in self.output, f"printing {text!r}")
        return self

    def wait(self):
        return self.popen.wait(TIMEOUT)

    def stop(self, how=signal.SIGTERM):
        """Signals the program, then ends what is left of its group. Returns the exit status."""
        if self in Process.running:
            Process.running.remove(self)
            self.popen.send_signal(how)
            try:
                self.popen.wait(10)
            except subprocess.TimeoutExpired:
                pass
            try:
                os.killpg(self.pid, signal.SIGKILL)
            except ProcessLookupError:
                pass
            self.popen.wait()
            self.popen.stdin.close()
            _assert_no_sanitizer_report(self.argv, self.output)
        return self.popen.returncode

    def kill(self):
        return self.stop(signal.SIGKILL)

    @classmethod
    def stop_all(cls, keep=()):
        doomed = [process for process in cls.running if process not in keep]
        if doomed:
            try:
                doomed[-1].stop()
            finally:
                cls.stop_all(keep)
