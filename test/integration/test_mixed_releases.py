"""A release and today's build work with each other, in every mix of roles."""

import itertools
import json
import re
import shutil

import pytest
from harness.ct import OUR_POISON, CtLog, Mint
from harness.deployment import Deployment, json_lines
from harness.kt import MODES, KtService
from harness.log import log_list
from harness.pki import Pki
from harness.process import SOURCE, TODAY, Process, free_port, run, wait_until
from harness.stapler import Stapler
from harness.tls import SServer, openssl_cnf, s_client


def mixes(*roles):
    """Runs a test for each way to give the release some of the roles, but not all."""
    old = [each for count in range(1, len(roles)) for each in itertools.combinations(roles, count)]
    return pytest.mark.parametrize("builds", [(roles, each) for each in old], indirect=True,
                                   ids=["old_" + "_".join(each) for each in old])


@pytest.fixture
def builds(request, release):
    roles, old = request.param
    return {role: release if role in old else TODAY for role in roles}


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    return Pki(tmp_path_factory.mktemp("pki"))


@pytest.fixture(scope="module")
def own(pki):
    return pki.leaf("localhost", poison=True)


@mixes("client", "server", "stapler", "log")
def test_a_certificate_from_its_first_proof_to_its_revocation(tmp_path, pki, own, builds):
    site = Deployment(tmp_path, pki, own, **builds)
    site.staple()
    assert site.visit() == ("provisional", False)
    assert site.visit() == ("same_head", True)

    site.advance()
    site.staple()
    assert site.visit() == ("standard", True)
    assert site.held()["records"] == []

    site.advance()
    site.staple()
    assert site.visit(state="none") == ("standard", False)
    assert site.visit() == ("same_head", False)

    thief = site.serve()  # keeps the last staple, and a clock by which it is fresh
    assert site.connect(thief).ok
    site.stapler.dir = shutil.copytree(site.stapler.dir, tmp_path / "owner")
    site.revoke(own)
    site.advance(2)
    assert "the chain is revoked" in site.staple(status=3).stderr
    assert site.stapler.staples() == []
    proves_it = all(builds[role] is TODAY for role in ("server", "stapler", "log"))
    for server, reason in ((thief, "stale"), (site.serve(), "revoked" if proves_it else "no_proof")):
        handshake = site.connect(server, state="none")
        assert (handshake.ok, handshake.refusal) == (False, reason)


def test_the_cache_spares_sqlite_until_a_release_that_knows_none_changes_the_state(tmp_path, pki, own, release):
    site = Deployment(tmp_path, pki, own, log=TODAY, stapler=TODAY, server=TODAY, client=TODAY)
    site.staple()
    site.visit()
    for _ in range(2):
        site.advance()
        site.staple()
        site.visit()
    server = site.serve()

    def connect():
        """The proof's type, and whether SQLite was loaded."""
        # libfaketime does not always give a file the same time, which would outdate the cache.
        handshake = s_client(server.port, pki.roots, logs=site.logs, state=site.state,
                             env=site.clock(TODAY) | {"LD_DEBUG": "files", "NO_FAKE_STAT": "1"})
        assert handshake.ok, handshake.stderr
        return handshake.proof_type, bool(re.search(r"libsqlite3.* dynamically loaded", handshake.stderr))

    wait_until(lambda: not connect()[1], "a handshake from the cache")
    assert connect() == ("same_head", False)
    site.client_build = release
    assert site.connect(SServer(own, env=site.clock(TODAY))).refusal == "no_proof"
    assert connect() == ("standard", True)  # the retry flag


@mixes("client", "server", "log")
def test_a_server_goes_on_when_its_certificate_is_stapled_for_a_client_too(tmp_path, pki, builds):
    both = pki.leaf("jo@example.com", "localhost", "spiffe://example.com/web", poison=True)
    site = Deployment(tmp_path, pki, both, stapler=TODAY, **builds)
    log_is_old = builds["log"] is not TODAY
    for expected in (("provisional", False), ("standard", True)):
        result = site.stapler.once("--client", env=site.clock(TODAY), status=int(log_is_old))
        assert ("too old" in result.stderr) == log_is_old
        assert len(list(site.stapler.dir.glob("*.identity"))) == int(not log_is_old)
        assert site.visit() == expected
        site.advance()


@pytest.mark.parametrize("names", ((), ("localhost",)))
def test_an_old_log_is_called_too_old_for_a_client(tmp_path, pki, release, names):
    site = Deployment(tmp_path, pki, pki.client(*names), log=release, stapler=TODAY, server=TODAY, client=TODAY)
    assert "the log is too old" in site.staple(status=1).stderr
    assert site.stapler.staples() == []


@mixes("client", "server")
def test_a_server_without_hosts_sends_no_proof_that_a_release_would_abort_on(tmp_path, pki, builds):
    site = Deployment(tmp_path, pki, pki.leaf(subject="/CN=localhost"), log=TODAY, stapler=TODAY, **builds)
    site.staple()
    assert site.visit() == (None, False)


def test_an_old_stapler_shares_a_directory_with_staples_of_identities(tmp_path, pki, own, release):
    site = Deployment(tmp_path, pki, own, log=TODAY, stapler=TODAY, server=release, client=release)
    site.stapler.once("--client")
    held = {path: path.read_bytes() for path in site.stapler.dir.rglob("*.identity*")}
    assert len(held) == 2
    assert site.visit() == ("provisional", False)
    site.advance()
    site.stapler.build = release
    site.staple()
    assert site.visit() == ("standard", True)
    assert {path: path.read_bytes() for path in held} == held


@mixes("client", "log")
def test_the_resolver_the_monitor_and_a_crl(tmp_path, pki, own, builds):
    tools, stranger = builds["client"], pki.leaf("localhost")
    site = Deployment(tmp_path, pki, own, stapler=tools, server=tools, **builds)
    site.staple()
    assert site.visit() == ("provisional", False)
    site.submit(stranger)
    site.client("revoke", "--logs", site.logs, "--crl", pki.revoke(stranger))
    site.advance()
    assert "1 resolved" in site.resolve().stdout
    (finding,) = site.monitor(status=3)
    assert (finding["pem"], finding["revoked"]) == (stranger.cert.read_text(), True)


@mixes("first", "second")
def test_one_server_of_a_farm_redeems_the_token_of_another(tmp_path, pki, own, builds):
    first, second = builds.values()
    site = Deployment(tmp_path, pki, own, log=TODAY, stapler=first, server=first, client=TODAY)
    site.staple()
    assert site.visit() == ("provisional", False)
    site.server_build = second
    assert site.visit() == ("same_head", True)


@mixes("client", "server", "stapler", "log")
def test_stapled_scts(tmp_path, pki, builds):
    mint = Mint(pki)
    own = mint.save(mint.certificate("localhost"))
    logs = log_list(tmp_path / "logs.conf", *(
        CtLog(tmp_path / f"log{v}", pki.roots, v, build=builds["log"]).start() for v in (1, 2)))
    stapler = Stapler(tmp_path / "staples", logs, own, build=builds["stapler"])
    stapler.once()
    server = SServer(own, staples=stapler.dir, build=builds["server"])
    for required, refusal in ((2, None), (3, "ct_too_few_scts")):
        handshake = s_client(server.port, pki.roots, logs=logs, min_scts=required, build=builds["client"])
        assert (handshake.ok, handshake.refusal) == (refusal is None, refusal)


@mixes("auditor", "log")
@pytest.mark.parametrize("version", (1, 2))
def test_ct_monitoring_auditing_and_gossip(tmp_path, pki, version, builds):
    mint, auditor = Mint(pki), builds["auditor"]
    log = CtLog(tmp_path / "log", pki.roots, version, build=builds["log"]).start()
    identity = mint.save(mint.certificate("www.example.com", OUR_POISON))
    auditor("ct", "submit", "--logs", log.conf, "--cert", identity.chain, "--out", tmp_path / "scts")
    log.merged(1)
    promise = ["--logs", log.conf, "--cert", identity.chain, "--sct", *(tmp_path / "scts").iterdir()]
    for route in ("direct", "range"):
        verified = auditor("ct", "verify", "--json", *promise, "--via", route)
        assert [(sct["status"], sct["index"]) for sct in json.loads(verified.stdout)["scts"]] == [("ok", 0)]

    port = free_port()
    Process(builds["log"].command, "ct", "gossip", "--logs", log.conf, "--state", tmp_path / "peer.db",
            "--listen", f"127.0.0.1:{port}").wait_for_output("listening on")
    state = ["--state", tmp_path / "ct.db", "--once", "--json"]
    assert auditor("ct", "audit", *promise, *state, "--peer", f"http://127.0.0.1:{port}").stdout == ""
    (finding,) = json_lines(auditor("ct", "monitor", "--logs", log.conf, "--domain", "example.com",
                                    *state, status=3))
    assert (finding["names"], finding["poison"]) == (["www.example.com"], True)


@mixes("party", "log")
@pytest.mark.parametrize("mode", MODES)
def test_key_transparency(tmp_path, mode, builds):
    service = KtService(tmp_path, mode, **builds)
    owner, reader = builds["party"], builds["log"]
    service.start()
    if service.mode == "auditing":
        service.audit()
    for value in ("first", "second"):
        service.user(owner, "alice", "update", "alice", input=value)
    if service.mode == "auditing":
        assert "signed 3 entries" in service.audit().stderr
    assert service.user(reader, "bob", "search", "alice").stdout == "second"
    assert service.user(reader, "bob", "search", "--version", 0, "alice").stdout == "first"
    assert "kt_no_such_version" in service.user(reader, "bob", "search", "nobody", status=1).stderr
    assert "another owner" in service.user(reader, "bob", "update", "alice", status=1).stderr
    assert service.user(owner, "alice", "monitor").stdout == ""
    assert service.user(reader, "bob", "monitor").stdout == ""
    assert service.user(owner, "alice", "roots").stdout == service.user(reader, "bob", "roots").stdout != ""


def test_programs_built_against_the_release_run_with_todays_library(tmp_path, pki, own, release):
    for name in ("client", "server"):
        run("cc", release.dir / "examples" / f"{name}.c", "-o", tmp_path / name, "-I", release.dir / "include",
            "-L", release.libraries, "-lvitrine", "-lssl", "-lcrypto")
    env = {"LD_LIBRARY_PATH": TODAY.libraries, "XDG_STATE_HOME": tmp_path}
    assert f"{TODAY.libraries}/libvitrine.so" in run("ldd", tmp_path / "client", env=env).stdout

    site = Deployment(tmp_path, pki, own, log=TODAY, stapler=TODAY, server=TODAY, client=TODAY)
    site.staple()
    port = free_port()
    Process(tmp_path / "server", site.stapler.dir, own.chain, own.key, f"127.0.0.1:{port}", env=env,
            stock=True).wait_for_port(port)

    def fetch(port, status=0):
        return run(tmp_path / "client", site.logs, pki.roots, "localhost", port, env=env, stock=True,
                   status=status)

    assert fetch(port).stdout.startswith("provisional proof from log 7\ncovers localhost\nHTTP")
    assert fetch(port).stdout.startswith("same_head proof")
    assert fetch(SServer(own).port, status=1).stderr.startswith("no_proof: ")


@pytest.mark.parametrize("setter", ["vitrine_config_require_issuers", "vitrine_config_set_scope"])
def test_the_released_provider_does_not_drop_a_newer_setting_of_the_library(tmp_path, pki, release, setter):
    (tmp_path / "attach.c").write_text(f"""
        #include <stdio.h>
        #include <openssl/ssl.h>
        #include <vitrine/vitrine.h>
        int main(int argc, char **argv) {{
          SSL_CTX *ctx = SSL_CTX_new(TLS_client_method());
          struct vitrine_config *config = vitrine_config_new();
          int failed = {setter}(config, argv[1]) != 0 || vitrine_attach(ctx, config) != 0;
          puts(failed ? vitrine_config_error(config) : "attached");
          vitrine_config_free(config);
          SSL_CTX_free(ctx);
        }}""")
    run("cc", tmp_path / "attach.c", "-o", tmp_path / "attach", "-I", SOURCE / "include",
        "-L", TODAY.libraries, "-lvitrine", "-lssl", "-lcrypto")
    env = {"LD_LIBRARY_PATH": TODAY.libraries, **openssl_cnf(tmp_path / "openssl.cnf", build=release)}
    result = run(tmp_path / "attach", pki.roots.name, env=env, stock=True, cwd=pki.dir)
    assert "does not know these settings; update it" in result.stdout
