"""Stock clients against a log and a server with named faults: the exact reason, and the report."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from harness.faults import sweep
from harness.faulty import open_faulty_site
from harness.pki import Pki
from harness.process import VITRINE, Process, run, vitrine
from harness.tls import Handshake, openssl_cnf, under_exec


@pytest.fixture(scope="module")
def credentials(tmp_path_factory):
    pki = Pki(tmp_path_factory.mktemp("pki"))
    return pki, pki.leaf("localhost", poison=True)


@pytest.fixture
def site(tmp_path, credentials):
    with open_faulty_site(tmp_path, *credentials) as opened:
        yield opened


def accepted(handshake, proof_type):
    assert handshake.ok and handshake.proof_type == proof_type, handshake.stderr
    return handshake


def refused(handshake, reason):
    assert not handshake.ok and handshake.refusal == reason, handshake.stderr


def the_report(site, kind, reason, proven):
    """Checks the only report as a stranger would, from a file and the key. Returns the file."""
    (report,) = site.reports()
    assert (report["kind"], report["evidence"]["reason"]) == (kind, reason)
    path = site.dir / "report.json"
    path.write_text(site.run("report", "show", "1").stdout)
    verdict = json.loads(vitrine("report", "verify", path, "--key", site.key, "--json").stdout)
    assert (verdict["kind"], verdict["proven"], verdict["key_trusted"]) == (kind, proven, True)
    return path


def fork(site):
    """The client sees size 2, which the log then signs again with another entry."""
    site.tell("add served")
    site.advance(1)
    accepted(site.connect(), "standard")
    site.tell("fault fork")
    accepted(site.connect(), "standard")


def test_a_fork_in_plain_sight_is_reported_by_the_handshake(site):
    fork(site)
    the_report(site, "fork", "fork", proven=True)
    assert [view["status"] for view in site.held()["logs"][0]["views"]] == ["forked", "forked"]


def test_a_fork_hidden_behind_a_retry_is_found_by_the_resolver(site):
    site.tell("add served")
    site.advance(4)
    accepted(site.connect(), "standard")
    site.tell("fault fork")
    site.advance(4)
    refused(site.connect(), "bad_head_signature")
    assert site.held()["retry"] == ["localhost"]
    accepted(site.connect(), "standard")
    assert site.reports() == []
    assert "contradict each other" in site.resolve(status=3).stdout
    the_report(site, "fork", "fork", proven=True)


def test_rollback(site):
    site.tell("add served")
    site.advance(1)
    accepted(site.connect(), "standard")
    site.advance(7)
    accepted(site.connect(), "standard")
    site.tell("add other")
    site.advance(21)
    site.tell("add served")
    accepted(site.connect(), "provisional")
    site.tell("fault rollback")
    refused(site.connect(), "no_proof")
    accepted(site.connect(), "standard")
    site.resolve(status=3)
    path = the_report(site, "unlinked", "http_refused", proven=False)
    evidence = json.loads(path.read_text())["evidence"]
    assert (evidence["head"]["tree_size"], evidence["current"]["tree_size"]) == (30, 29)


def test_dropped_provisional_entry(site):
    site.tell("add served")
    accepted(site.connect(), "provisional")
    site.tell("fault drop-provisional")
    site.advance(1)
    site.tell("add served")
    site.advance(1)
    refused(site.connect(), "subtree_shrank")
    accepted(site.connect(), "standard")
    assert [record["displaced"] for record in site.held()["records"]] == [True]
    assert "[subtree_shrank]" in site.resolve(status=1).stdout
    assert site.reports() == []
    site.advance(18)
    site.resolve(status=3)
    the_report(site, "unresolved", "subtree_shrank", proven=False)
    assert site.held()["records"] == []


def test_unrevocation(site):
    site.tell("revoke earlier")
    site.tell("add served")
    accepted(site.connect(), "provisional")
    site.tell("fault unrevoke")
    site.advance(1)
    refused(site.connect(), "unrevoked")
    site.resolve(status=3)
    the_report(site, "unrevoked", "unrevoked", proven=True)


def test_stale_head(site):
    site.tell("add served")
    site.advance(1)
    site.tell("fault stale-head")
    site.tell("revoke served")
    site.advance(2)
    refused(site.connect(), "stale")
    site.tell("fault none")
    refused(site.connect(), "revoked")
    assert not site.state.exists()


def test_stripped_extension(site):
    site.tell("add served")
    accepted(site.connect(), "provisional")
    site.tell("fault strip-extension")
    refused(site.connect(), "no_proof")
    held = site.held()
    assert held["retry"] == ["localhost"] and len(held["records"]) == 1 and site.reports() == []
    site.tell("fault none")
    assert not accepted(site.connect(), "provisional").psk_mixed
    assert accepted(site.connect(), "same_head").psk_mixed


def test_a_lost_token_waits_for_a_third_party(site):
    site.tell("add served")
    accepted(site.connect(), "provisional")
    site.advance(1)
    site.tell("fault lose-tokens")
    assert not accepted(site.connect(), "standard").psk_mixed
    assert "displaced" in site.run("state").stdout
    assert "1 resolved" in site.resolve("--resolver", site.url + "/vendor/{id}").stdout
    assert site.requests == ["/vendor/7/resolve"] and site.held()["records"] == []


def test_a_background_request_tells_the_log_nothing(site):
    site.tell("add served")
    accepted(site.connect(), "provisional")
    assert "1 waiting" in site.resolve().stdout
    site.advance(10)
    assert "resolved with a background request" in site.resolve().stdout
    assert site.requests == [] and site.held()["records"] == []


def test_reports_are_sent_once_and_never_lost(site):
    fork(site)
    assert "not now" in site.run("report", "send", "--to", site.url + "/refuse", status=1).stderr
    assert " unsent " in site.run("report", "list").stdout
    for _ in range(2):
        site.resolve("--send-to", site.url + "/collect")
    assert site.collected == site.reports() and site.held()["reports"]["unsent"] == 0
    path = the_report(site, "fork", "fork", proven=True)
    vitrine("report", "send", path, "--to", site.url + "/collect")
    assert len(site.collected) == 2


def test_verify_takes_files_as_people_save_them_and_names_what_is_wrong(site):
    fork(site)
    path = the_report(site, "fork", "fork", proven=True)
    text = path.read_text()
    assert site.key in vitrine("report", "verify", "-", input=text).stdout
    path.write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    assert "proven fork" in vitrine("report", "verify", path, "--logs", site.logs).stdout
    assert "another key" in vitrine("report", "verify", path, "--key", "AAAA", status=1).stderr
    for contents, cause in [
        (text.replace('"tree_size": 2', '"tree_size": 3'), "signature does not verify"),
        (text.replace('"version": 1', '"version": 2'), "newer release"),
        (text[:100], "not JSON"),
        ("[]", "not a report"),
    ]:
        path.write_text(contents)
        stderr = vitrine("report", "verify", path, status=1).stderr
        assert cause in stderr and str(path) in stderr
    assert "no report 9" in site.run("report", "show", "9", status=1).stderr
    vitrine("report", "verify", status=2)


def test_the_commands_find_the_files_by_openssl_cnf(site):
    site.tell("add served")
    accepted(site.connect(), "provisional")
    env = openssl_cnf(site.dir / "openssl.cnf", logs=site.logs, state=site.state)
    assert "localhost: provisional head 1.0 of log 7" in vitrine("state", env=env).stdout
    daemon = Process(VITRINE, "resolve", "--every", "1h", env=env, stock=True)
    assert daemon.wait_for_output("1 waiting").stop() == 0


def test_a_corrupt_state_gives_curl_one_warning(site):
    site.tell("add served")
    site.state.write_text("not a database, but someone's")
    url = f"https://localhost:{site.port}/"
    command = under_exec("curl", "-q", "-sS", "--cacert", site.roots, "--no-sessionid", url, url,
                         logs=site.logs, state=site.state, messages="all")
    stderr = run(*command).stderr
    assert stderr.count("cannot use the client state") == 1 and stderr.count("proven") == 2
    assert site.state.read_text() == "not a database, but someone's"
    assert str(site.state) in site.run("state", status=1).stderr


def restore(site, saved):
    for path in site.dir.glob("client.db*"):
        path.unlink()
    for path in saved.iterdir():
        shutil.copy(path, site.dir)


def save(site):
    saved = site.dir / "saved"
    saved.mkdir()
    for path in site.dir.glob("client.db*"):
        shutil.copy(path, saved)
    return saved


def assert_intact(site):
    with closing(sqlite3.connect(site.state)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.parametrize("first_use", [True, False])
def test_a_storage_fault_in_a_handshake_loses_no_obligation(site, first_use):
    site.tell("add served")
    if not first_use:
        accepted(site.connect(), "provisional")
    saved = save(site)
    site.tell("add other")
    command = under_exec("openssl", "s_client", "-connect", f"127.0.0.1:{site.port}", "-servername",
                         "localhost", "-CAfile", site.roots, "-verify_return_error",
                         logs=site.logs, state=site.state, messages="all")
    for fault in sweep(quick=4):
        restore(site, saved)
        result = run(*fault.prefix, *command, status=None, env=fault.env, stock=True)
        assert Handshake.of(result).ok or (fault.kind == "SIGKILL" and fault.allows(result.returncode))
        records = [(each["counter"], each["displaced"]) for each in site.held()["records"]]
        stored = records == [(1, False)]
        assert stored or records == ([] if first_use else [(0, False)])
        assert stored or result.returncode != 0 or "cannot use the client state" in result.stderr
        assert site.connect().psk_mixed == bool(records)
        assert_intact(site)


def test_a_storage_fault_in_the_resolver_leaves_the_record_or_its_report(site):
    site.tell("revoke earlier")
    site.tell("add served")
    accepted(site.connect(), "provisional")
    site.tell("fault unrevoke")
    site.advance(1)
    saved = save(site)
    command = [VITRINE, "resolve", "--all", "--no-background", "--logs", site.logs, "--state", site.state]
    for fault in sweep(quick=4):
        restore(site, saved)
        result = run(*fault.prefix, *command, status=None, env=fault.env)
        assert result.returncode == 3 or fault.allows(result.returncode)
        held = site.held()
        assert len(held["records"]) + held["reports"]["stored"] == 1
        assert_intact(site)
