"""A log loses nothing that it acknowledged and signs no head twice, whatever fails under it."""

import contextlib
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness.faults import require_strace, sweep
from harness.log import Log, metrics, postgres
from harness.process import THOROUGH, VITRINE, Process, free_port, run, vitrine, wait_until
from harness.submitter import Mint, Submitter, Unavailable

BRISK = {"max_behind": "2s", "interval": "125ms"}


@pytest.fixture
def mint(tmp_path):
    with Mint(tmp_path) as made:
        yield made


def work_until_it_fails(submitter, process):
    wait_until(lambda: "is listening on" in process.output or process.popen.poll() is not None,
               "the log to start or fail")
    for _ in range(2):
        with contextlib.suppress(Unavailable):
            submitter.add()
            submitter.revoke(submitter.add())
            submitter.wait_for_entry()


def test_each_storage_call_fails_in_turn(tmp_path, mint):
    for fault in sweep(quick=9):
        log = Log(tmp_path / "log", mint.roots, **BRISK)
        submitter = Submitter(mint, log)
        process = Process(*fault.prefix, *log.command(), env=fault.env)
        work_until_it_fails(submitter, process)
        assert fault.allows(process.stop()), process.output
        log.start()
        submitter.audit()
        log.stop()
        log.verify()
        shutil.rmtree(log.dir)


def test_a_write_is_synced_before_it_is_answered(tmp_path, mint):
    """A kill cannot show this, as the kernel keeps unsynced writes. Here five syncs succeed."""
    require_strace()
    log = Log(tmp_path / "log", mint.roots)
    trace = tmp_path / "trace"
    tracer = ["strace", "-D", "-f", "-o", trace, "-P", log.dir / "log.db-wal", "-e",
              "trace=fsync,fdatasync", "-e", "inject=fsync,fdatasync:error=EIO:when=6+"]
    Process(*tracer, *log.command(), env={"ASAN_OPTIONS": "detect_leaks=0"}).wait_for_output(
        "is listening on")
    submitter = Submitter(mint, log)
    with pytest.raises(Unavailable):
        for _ in range(6):
            submitter.add()
    assert len(submitter.logged) == log.metrics()["vitrine_log_chains"] == 5


def test_a_log_is_unhealthy_for_as_long_as_it_cannot_write(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots, store="postgresql", max_behind="8s").start()
    submitter = Submitter(mint, log)
    postgres().sql(log.store, "ALTER TABLE vitrine_host ADD CONSTRAINT no CHECK (false) NOT VALID")
    with pytest.raises(Unavailable):
        submitter.add()
    wait_until(lambda: log.metrics()["vitrine_log_failed_transactions_total"] > 2, "more attempts")
    assert log.get("/healthz").status == 503 and "works again" not in log.process.output
    postgres().sql(log.store, "ALTER TABLE vitrine_host DROP CONSTRAINT no")
    log.process.wait_for_output("writing works again")
    assert log.get("/healthz").status == 200
    submitter.add()


def test_an_init_that_fails_leaves_no_half_made_log(tmp_path, mint):
    directory = tmp_path / "log"
    for fault in sweep(quick=8):
        made = run(*fault.prefix, VITRINE, "log", "init", directory, "--id", 1, "--roots",
                   mint.roots, "--url", "http://log.example", status=None, env=fault.env)
        assert fault.allows(made.returncode)
        checked = vitrine("log", "verify", directory, status=None)
        if made.returncode >= 0:
            assert checked.returncode == made.returncode, checked.stderr
        assert checked.returncode in (0, 1)
        shutil.rmtree(directory, ignore_errors=True)


@contextlib.contextmanager
def load(submitter, ports):
    """Two clients for each port add and revoke, through any outage, until the block ends."""
    done = threading.Event()

    def work(port):
        while not done.is_set():
            try:
                if (site := submitter.add(port)) % 5 == 0:
                    submitter.revoke(site, port)
            except Unavailable:
                pass
            # Slowing down keeps the audit short if a slow machine draws the test out.
            time.sleep(len(submitter.logged) / (20000 if THOROUGH else 500))

    with ThreadPoolExecutor(2 * len(ports)) as pool:
        clients = [pool.submit(work, port) for port in 2 * ports]
        try:
            yield
        finally:
            done.set()
    for client in clients:
        client.result()


def wait_for_progress(submitter, port):
    def progressed():
        with contextlib.suppress(Unavailable):
            submitter.add(port)
            submitter.wait_for_entry(port)
            return True

    wait_until(progressed, f"a chain and an entry on port {port}")


def wait_for_sequencer(ports):
    def leaders():
        found = [port for port in ports if metrics(port)["vitrine_log_sequencer"]]
        return len(found) == 1 and found

    return wait_until(leaders, "one sequencer")[0]


def test_the_sequencer_fails_over_under_load(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots, store="postgresql", **BRISK)
    submitter = Submitter(mint, log)
    ports = [free_port() for _ in range(3)]
    servers = {port: log.serve_on(port, workers=2) for port in ports}
    with load(submitter, ports):
        for how in [signal.SIGKILL, signal.SIGSTOP] * (10 if THOROUGH else 1):
            for port in ports:
                wait_for_progress(submitter, port)
            old = wait_for_sequencer(ports)
            servers[old].popen.send_signal(how)
            try:
                wait_for_progress(submitter, wait_for_sequencer(set(ports) - {old}))
            finally:
                servers[old].popen.send_signal(signal.SIGCONT)
            if how == signal.SIGKILL:
                servers[old].kill()
                servers[old] = log.serve_on(old, workers=2)
            else:
                servers[old].wait_for_output("no longer the sequencer")
            wait_for_progress(submitter, old)
    submitter.audit(old)
    log.verify()


def test_a_crash_of_the_database_is_survived(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots, store="postgresql", **BRISK).start()
    submitter = Submitter(mint, log)
    with load(submitter, [log.port]):
        wait_for_progress(submitter, log.port)
        with postgres().crashed():
            wait_until(lambda: log.get("/healthz").status == 503, "/healthz to fail")
            assert log.get("/get-tree").status == 503
            assert log.metrics()["vitrine_log_healthy"] == 0
        wait_for_progress(submitter, log.port)
    assert log.get("/healthz").status == 200
    submitter.audit()
