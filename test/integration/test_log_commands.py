"""vitrine log init, serve, verify and backup, as an operator uses them."""

import glob
import shutil
import signal
import sqlite3
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness.log import STORES, Log, postgres
from harness.process import SANITIZER, THOROUGH, free_port, run, vitrine
from harness.submitter import Mint, Submitter, Unavailable

BRISK = {"max_behind": "2s", "interval": "125ms"}


@pytest.fixture(scope="module")
def mint(tmp_path_factory):
    with Mint(tmp_path_factory.mktemp("mint")) as made:
        yield made


def refusal_to_serve(log, **options):
    return run(*log.command(free_port(), **options), status=1).stderr


def test_init_writes_a_private_key_and_a_public_description(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots, url="http://log.example/logs/7/", suite="p256",
              maximum_lifetime="400d")
    lines = log.conf.read_text().splitlines()
    assert lines[0] == "[log.7]"
    assert {"url = http://log.example/logs/7", "ciphersuite = 1", "max_ahead = 60000",
            "max_behind = 86400000", "maximum_lifetime = 34560000000"} <= set(lines)
    for name in ("private.key", "private.conf", "log.db"):
        assert stat.S_IMODE((log.dir / name).stat().st_mode) == 0o600
    log.start()
    assert [log.get(path).status for path in ("/logs/7/get-tree", "/get-tree", "/healthz")] == [
        200, 404, 200]


@pytest.mark.parametrize("words, status, cause", [
    ("--interval 13h", 2, "1h30m to 12h"),
    ("--interval 89m", 2, "1h30m to 12h"),
    ("--max-behind 0s", 2, "--max-behind"),
    ("--maximum-lifetime 1h", 2, "--maximum-lifetime"),
    ("--suite rsa", 2, "--suite"),
    ("--protocol ct3", 2, "--protocol"),
    ("--protocol kt", 2, "--roots"),
    ("--log-oid 1.2.3", 2, "needs --protocol ct2"),
    ("--store mysql://db/log", 2, "--store"),
    ("--url log.example", 2, "not a URL"),
    ("--url http://log.example/?a", 2, "not a URL"),
    ("--roots absent.pem", 1, "absent.pem"),
])
def test_init_names_what_is_wrong_and_makes_nothing(tmp_path, mint, words, status, cause):
    given = {"--id": 1, "--url": "http://log.example", "--roots": mint.roots}
    given.update([words.split()])
    result = vitrine("log", "init", "log", *sum(given.items(), ()), status=status, cwd=tmp_path)
    assert cause in result.stderr
    assert not list(tmp_path.iterdir())


def test_serve_listens_where_the_url_says(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots).start(listen=None)
    assert log.get("/healthz").text == "ok\n"
    other = Log(tmp_path / "other", mint.roots, url=log.url)
    assert "Address already in use" in refusal_to_serve(other, listen=None)
    secure = Log(tmp_path / "secure", mint.roots, url=f"https://127.0.0.1:{free_port()}")
    assert "--tls-cert" in vitrine("log", "serve", secure.dir, status=2).stderr
    assert "is not a log" in vitrine("log", "serve", tmp_path, status=1).stderr


def test_concurrent_writes_share_commits_and_are_counted(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots).start()
    bodies = [mint.ask("chain", site, 1, log.conf) for site in range(48)]
    log.process.popen.send_signal(signal.SIGSTOP)  # so that all arrive at once
    connections = [log.connect() for _ in bodies]
    for connection, body in zip(connections, bodies):
        connection.request("POST", "/add-chain", body)
    log.process.popen.send_signal(signal.SIGCONT)
    assert [connection.getresponse().status for connection in connections] == [200] * 48
    counts = log.metrics()
    assert counts['vitrine_http_requests_total{route="/add-chain",code="200"}'] == 48
    assert counts['vitrine_http_request_duration_seconds_count{route="/add-chain"}'] == 48
    assert counts["vitrine_log_write_requests_total"] == counts["vitrine_log_chains"] == 48
    assert 1 <= counts["vitrine_log_commits_total"] < 48


def test_a_log_started_twice_refuses_to_sign(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots).start()
    assert "another process is serving this log" in refusal_to_serve(log)
    original, log.dir = log.dir, shutil.copytree(log.dir, tmp_path / "copy")
    assert "another process is serving this log" in refusal_to_serve(log)
    log.dir = original
    Submitter(mint, log).add()


@pytest.mark.parametrize("restored", ["the store", "the whole directory"])
def test_a_log_restored_from_old_files_refuses_to_sign(tmp_path, mint, restored):
    log = Log(tmp_path / "log", mint.roots)
    old = shutil.copytree(log.dir, tmp_path / "old")
    submitter = Submitter(mint, log.start())
    submitter.add()
    log.stop()
    elsewhere = {}
    if restored == "the store":
        shutil.copy(old / "log.db", log.dir)
        elsewhere = {"witness_dir": tmp_path / "another-machine"}
    else:
        shutil.rmtree(log.dir)
        old.rename(log.dir)
    assert "restored from an old backup" in refusal_to_serve(log, **elsewhere)
    log.start(read_only=True)
    assert submitter.tree_size() == 1
    with pytest.raises(Unavailable, match="reading only"):
        submitter.add()


def test_a_log_whose_clock_went_back_refuses_to_sign(tmp_path, mint):
    library = glob.glob("/usr/lib/*/faketime/libfaketime.so.1")
    if not library or SANITIZER:
        pytest.skip("needs libfaketime, which cannot be preloaded into a sanitized program")
    log = Log(tmp_path / "log", mint.roots)
    log.start(env={"LD_PRELOAD": library[0], "FAKETIME": "-1h", "FAKETIME_DONT_FAKE_MONOTONIC": 1})
    assert "refusing to sign: the clock has gone back" in log.process.output
    health = log.get("/healthz")
    assert health.status == 503 and "clock" in health.text
    with pytest.raises(Unavailable, match="clock"):
        Submitter(mint, log).add()


@pytest.mark.parametrize("store", STORES)
def test_a_backup_taken_while_serving_is_whole(tmp_path, mint, store):
    log = Log(tmp_path / "log", mint.roots, store=store, **BRISK).start()
    submitter = Submitter(mint, log)
    submitter.revoke(submitter.add())
    with ThreadPoolExecutor(1) as pool:
        backup = pool.submit(vitrine, "log", "backup", log.dir, tmp_path / "backup")
        while not backup.done():
            submitter.add()
        backup.result()
    submitter.add()
    log.stop()
    log.dir = tmp_path / "backup"
    assert "1 revoked" in log.verify().stdout
    assert stat.S_IMODE((log.dir / "private.key").stat().st_mode) == 0o600
    assert "this is a backup" in refusal_to_serve(log, witness_dir=tmp_path / "another-machine")
    assert "restored from an old backup" in refusal_to_serve(log, trust_backup=True)


def test_a_stopped_log_moves_to_postgresql(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots, **BRISK).start()
    submitter = Submitter(mint, log)
    submitter.add()
    submitter.revoke(submitter.add())
    log.stop()
    vitrine("log", "backup", log.dir, tmp_path / "moved", "--store", postgres().new_store())
    shutil.rmtree(log.dir)
    (tmp_path / "moved").rename(log.dir)
    log.start(trust_backup=True)
    submitter.audit()
    log.verify()


def test_a_read_only_database_can_be_verified_and_served(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots, store="postgresql")
    settings = log.dir / "private.conf"
    settings.write_text(settings.read_text().replace(
        "options=", "options=-cdefault_transaction_read_only%3Don%20"))
    log.verify()
    assert "read-only transaction" in refusal_to_serve(log)
    assert log.start(read_only=True).get("/get-tree").status == 200


def test_a_password_stays_out_of_messages_and_public_files(tmp_path, mint):
    uri = postgres().new_store().replace("vitrine@", "vitrine:hunter2@")
    init = ["log", "init", "--id", 1, "--url", "http://log.example", "--roots", mint.roots]
    vitrine(*init, tmp_path / "log", "--store", uri)
    assert "hunter2" not in (tmp_path / "log" / "public.conf").read_text()
    for store, cause in ((uri, "holds a log already"), (uri + "&%zz", "malformed")):
        message = vitrine(*init, tmp_path / "other", "--store", store, status=1).stderr
        assert cause in message and "hunter2" not in message


def test_verify_finds_a_flipped_bit_in_any_table(tmp_path, mint):
    log = Log(tmp_path / "log", mint.roots, **BRISK).start()
    submitter = Submitter(mint, log)
    submitter.revoke(submitter.add())
    submitter.audit()
    log.stop()
    assert "is intact" in log.verify().stdout
    path = log.dir / "log.db"
    db = sqlite3.connect(path)
    db.execute("VACUUM")  # leaves no stale copies of rows
    tables = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    rows = [row for table in tables for row in db.execute(
        f'SELECT key, value FROM "{table}" LIMIT {-1 if THOROUGH else 1}')]
    db.close()
    assert len(rows) > 5
    intact = path.read_bytes()
    for key, value in rows:
        record = (key + value)[:100]
        for offset in (len(key) - 1, len(record) - 1):
            damaged = bytearray(intact)
            damaged[intact.index(record) + offset] ^= 0x10
            path.write_bytes(damaged)
            assert "damaged" in log.verify(status=1).stderr
    path.write_bytes(intact[: len(intact) // 2])
    log.verify(status=1)
