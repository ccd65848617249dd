"""Key Transparency through the real commands, over loopback."""

import json
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import pytest
from harness.log import STORES, Log, log_list
from harness.process import VITRINE, Process, free_port, run, vitrine, wait_until


class User:
    def __init__(self, logs: Path, state: Path) -> None:
        self.state = state
        self.files = ["--logs", logs, "--state", state]

    def kt(self, *argv: object, value: bytes = b"", status: int | None = 0) -> Any:
        return vitrine("kt", *argv, *self.files, input=value, status=status)

    def update(self, label: str, value: bytes, status: int = 0) -> Any:
        return self.kt("update", label, value=value, status=status)

    def search(self, *argv: object) -> bytes:
        return bytes(self.kt("search", *argv).stdout)

    def dump(self) -> list[str]:
        with closing(sqlite3.connect(self.state)) as db:
            return list(db.iterdump())


def users(log: Log, *names: str) -> list[User]:
    return [User(log.conf, log.dir.parent / f"{name}.db") for name in names]


def key_pair(directory: Path, name: str) -> tuple[Path, Path]:
    private, public = directory / f"{name}.key", directory / f"{name}.pub"
    run("openssl", "genpkey", "-algorithm", "ed25519", "-out", private)
    run("openssl", "pkey", "-in", private, "-pubout", "-out", public)
    return private, public


@pytest.fixture
def log(tmp_path: Path) -> Log:
    return Log(tmp_path / "log", protocol="kt").start()


@pytest.mark.parametrize("store, suite", zip(STORES, ("ed25519", "p256")))
def test_update_search_and_monitor(tmp_path: Path, store: str, suite: str) -> None:
    log = Log(tmp_path / "log", protocol="kt", store=store, suite=suite).start()
    alice, bob = users(log, "alice", "bob")
    values = [b"first\n", bytes(range(256)), b"", b"x" * 2**20]
    for version, value in enumerate(values):
        assert f"version {version}".encode() in alice.update("alice@example.com", value).stderr
    log.kill()
    log.start()

    assert bob.search("alice@example.com") == values[-1]
    for version, value in enumerate(values):
        assert bob.search("--version", version, "alice@example.com") == value
    shown = json.loads(bob.search("--json", "--version", 0, "alice@example.com"))
    assert (shown["label_version"], shown["value"]) == (0, "Zmlyc3QK")
    for absent in (["nobody"], ["--version", "4", "alice@example.com"]):
        result = bob.kt("search", *absent, status=1)
        assert result.stdout == b"" and b"kt_no_such_version" in result.stderr

    assert b"another owner" in bob.update("alice@example.com", b"mine", status=1).stderr
    assert alice.kt("monitor").stdout == bob.kt("monitor").stdout == b""
    assert alice.kt("roots").stdout == bob.kt("roots").stdout != b""
    assert "1 labels, 4 versions" in log.verify().stdout
    assert alice.state.stat().st_mode & 0o077 == 0


def test_a_version_made_with_a_stolen_state_file_is_a_finding(log: Log) -> None:
    alice, thief = users(log, "alice", "thief")
    alice.update("alice", b"genuine")
    shutil.copy(alice.state, thief.state)
    thief.update("alice", b"evil")

    assert b"did not make version 1" in alice.kt("search", "alice").stderr
    finding = json.loads(alice.kt("monitor", "--json", status=3).stdout)
    assert (finding["kind"], finding["label"], finding["label_version"]) == (
        "unexpected_version", "alice", 1)
    assert alice.kt("monitor").stdout == b""

    alice.update("alice", b"mended")
    assert b"unexpected version 2" in thief.update("alice", b"evil", status=3).stdout
    assert alice.search("alice") == b"mended"


def test_a_rolled_back_log_is_named_and_changes_no_state(log: Log, tmp_path: Path) -> None:
    alice, bob = users(log, "alice", "bob")
    alice.update("alice", b"old")
    vitrine("log", "backup", log.dir, tmp_path / "backup")
    alice.update("alice", b"new")
    log.stop()
    log.dir = tmp_path / "backup"
    log.start(trust_backup=True, witness_dir=tmp_path / "no-witness")

    before = alice.dump()
    for command in (["search", "alice"], ["update", "alice"], ["monitor"]):
        assert b"kt_rollback" in alice.kt(*command, status=1).stderr
    for _ in range(2):
        bob.update("bob", b"fills the gap")
    result = alice.kt("search", "alice", status=1)
    assert result.stdout == b"" and b"kt_bad_head" in result.stderr
    assert alice.dump() == before


def test_many_processes_update_at_once(log: Log) -> None:
    shared, *rivals = users(log, "shared", "a", "b", "c")
    with ThreadPoolExecutor(7) as pool:
        own = [pool.submit(shared.update, f"label{i}", b"%d" % i) for i in range(4)]
        race = [pool.submit(rival.kt, "update", "prize", status=None) for rival in rivals]
    assert all(job.result() for job in own)
    assert sorted(job.result().returncode for job in race) == [0, 1, 1]
    assert [shared.search(f"label{i}") for i in range(4)] == [b"0", b"1", b"2", b"3"]
    assert b"checked 4 labels" in shared.kt("monitor").stderr


def test_third_party_auditing(tmp_path: Path) -> None:
    private, public = key_pair(tmp_path, "auditor")
    log = Log(tmp_path / "log", protocol="kt", mode="auditing", auditor_key=public).start()
    alice, bob, auditor = users(log, "alice", "bob", "auditor")
    assert b"has not signed a head yet" in alice.update("alice", b"early", status=1).stderr
    wrong = auditor.kt("audit", "--once", "--key", log.dir / "private.key", status=1)
    assert b"auditor_public_key" in wrong.stderr
    assert b"signed 1 entries" in auditor.kt("audit", "--once", "--key", private).stderr

    daemon = Process(VITRINE, "kt", "audit", *auditor.files, "--key", private, "--interval", "50ms")
    alice.update("alice", b"value")
    wait_until(lambda: log.metrics()["vitrine_log_audited_size"] == 2, "the auditor's head")
    assert bob.search("alice") == b"value"
    assert daemon.stop() == 0


def test_third_party_management(tmp_path: Path) -> None:
    private, public = key_pair(tmp_path, "operator")
    url = f"http://127.0.0.1:{free_port()}/keys"
    log = Log(tmp_path / "log", url=url, protocol="kt", mode="management", operator_key=public)
    log.start()
    alice, bob, operator = users(log, "alice", "bob", "operator")
    service = Process(VITRINE, "kt", "operate", *operator.files, "--key", private,
                      "--manager", f"http://127.0.0.1:{log.port}/keys")
    service.wait_for_output("is listening on")

    alice.update("alice", b"one")
    alice.update("alice", b"two")
    assert bob.search("alice") == b"two"
    assert b"another owner" in bob.update("alice", b"mine", status=1).stderr
    alice.kt("monitor")
    log.stop()
    assert b"the service operator cannot do this now" in bob.kt("search", "alice", status=1).stderr
    assert service.stop() == 0


def test_bad_input_is_named(log: Log, tmp_path: Path) -> None:
    (alice,) = users(log, "alice")
    assert b"1 to 255 bytes" in alice.update("x" * 256, b"", status=2).stderr
    assert b"standard input" in alice.update("alice", b"x" * (2**20 + 1), status=1).stderr
    assert b"--version" in alice.kt("search", "--version", 2**32, "alice", status=2).stderr

    answer = log.post("/kt/v1/search", b"AAU=")
    assert (answer.status, answer.text.strip()) == (400, "SearchRequest: label: truncated")
    assert log.post("/kt/v1/search", b"not base64!").status == 400
    assert log.get("/kt/v1/auditor-updates?start=0").status == 400

    other = Log(tmp_path / "other", protocol="kt", id=8)
    both = User(log_list(tmp_path / "both.conf", log, other), alice.state)
    assert b"choose one with --log" in both.update("alice", b"value", status=2).stderr
    both.kt("update", "--log", 7, "alice", value=b"value")
    assert b"http_unreachable" in both.kt("monitor", status=1).stderr

    other.start()
    assert b"1 of the state file's labels" in User(other.conf, alice.state).kt("monitor").stderr

    vrf_key = other.dir / "vrf.key"
    vrf_key.write_bytes(b"\2" + vrf_key.read_bytes()[1:])
    assert "newer release" in other.verify(status=1).stderr


@pytest.mark.parametrize("options, complaint", [
    (["--mode", "audit"], "not contact, management or auditing"),
    (["--mode", "auditing"], "--auditor-key"),
    (["--maximum-lifetime", "2d", "--monitoring-window", "2d"], "longer than --monitoring-window"),
])
def test_init_refuses_contradictory_options(tmp_path: Path, options: list[str], complaint: str) -> None:
    result = vitrine("log", "init", tmp_path / "log", "--id", 1, "--url", "http://127.0.0.1:1",
                     "--protocol", "kt", *options, status=2)
    assert complaint in result.stderr
