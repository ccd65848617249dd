"""Loading the provider changes nothing that its host relies on."""

import os
import re
import sys

import pytest
from harness.process import BUILD, PROVIDER, SANITIZER, SOURCE, VITRINE, Process, free_port, run
from harness.site import open_site
from harness.tls import SServer, openssl_cnf

PROGRAM = BUILD / "test/helpers/host_program"
OWN_KEY_SCHEDULE = ["own-library", "own-query", "late-properties"]


@pytest.fixture(scope="module")
def site():
    with open_site(max_behind="10m") as site:
        site.identity = site.pki.leaf("localhost", poison=True)
        site.staple(site.identity)
        site.server = SServer(site.identity, staples=site.staples)
        yield site


def client(site, tmp_path, habit, **directives):
    """Runs the program, and returns for each of its handshakes whether a PSK was mixed."""
    env = openssl_cnf(tmp_path / "openssl.cnf", logs=site.logs, state=tmp_path / "client.db",
                      messages="all", **directives)
    return mixed(run(PROGRAM, habit, site.server.port, site.roots, env=env))


def mixed(result):
    return ["PSK mixed" in line for line in result.stderr.splitlines() if "vitrine: proven" in line]


def test_hard_coded_ex_data_indexes(site, tmp_path):
    assert client(site, tmp_path, "low-indexes") == [False]


def test_without_tls_even_the_index_of_libssl_is_free(site, tmp_path):
    assert client(site, tmp_path, "no-tls") == []


def test_a_duplicate_keeps_its_info_callback(site, tmp_path):
    assert len(client(site, tmp_path, "duplicate")) == 2


def test_enabling_ct_on_a_machine_with_staples(site, tmp_path):
    assert client(site, tmp_path, "ct", staples=site.staples) == [False, True]


@pytest.mark.parametrize("habit, tokens", [("properties", True), ("threads-and-properties", False)])
def test_mandatory_properties_stay(site, tmp_path, habit, tokens):
    assert client(site, tmp_path, habit) == [False, tokens]


@pytest.mark.parametrize("directives", [{}, {"scope": "localhost"}])
def test_sqlite_can_be_configured_between_handshakes(site, tmp_path, directives):
    assert client(site, tmp_path, "sqlite", **directives) == [False, True, True]


@pytest.mark.parametrize("habit, directives, loaded, tokens", [
    ("no-tls", {}, False, []),
    ("no-tls", {"scope": "localhost"}, False, []),
    ("chroot", {"scope": "localhost"}, True, []),
    ("setuid", {}, True, []),
    ("tls", {"scope": "elsewhere.example"}, False, []),
    ("tls", {"state": "none"}, False, [False]),
    ("tls", {"scope": "localhost"}, True, [True]),
])
def test_sqlite_is_loaded_if_it_may_be_needed(site, tmp_path, habit, directives, loaded, tokens):
    env = openssl_cnf(tmp_path / "openssl.cnf", **{"logs": site.logs, "state": tmp_path / "client.db",
                                                   "messages": "all", **directives})
    command = ["openssl", "list", "-providers"]
    if habit == "tls":
        command = ["openssl", "s_client", "-connect", f"localhost:{site.server.port}", "-servername", "localhost",
                   "-verify_return_error", "-CAfile", site.roots]
        run(*command, env=env, stock=True)
    elif habit != "no-tls":
        run("cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "confining.so",
            input=f"int {habit}(long); int confine(void) {{ return {habit}(0); }}")
        env["LD_PRELOAD"] = f"{SANITIZER or ''} {tmp_path}/confining.so"
    result = run(*command, env=env | {"LD_DEBUG": "files"}, stock=True)
    assert "vitrine.so" in result.stderr
    assert ("libsqlite3" in result.stderr, mixed(result)) == (loaded, tokens)


@pytest.mark.parametrize("habit, handshakes", [("fork", 1), ("connect", 2)])
def test_loading_sqlite_does_not_deadlock_with_a_constructor(site, tmp_path, habit, handshakes):
    source = SOURCE / "test/integration/programs/constructor_tls.c"
    run("cc", "-shared", "-fPIC", "-DLIBRARY", source, "-o", tmp_path / "library.so")
    run("cc", "-rdynamic", "-pthread", source, "-o", tmp_path / "program", "-lssl", "-lcrypto", "-ldl")
    assert site.s_client(site.server, state=tmp_path / "client.db").ok
    env = openssl_cnf(tmp_path / "openssl.cnf", logs=site.logs, state=tmp_path / "client.db", messages="all")
    result = run(tmp_path / "program", habit, f"127.0.0.1:{site.server.port}", site.roots,
                 tmp_path / "library.so", env=env, stock=True)
    assert mixed(result) == [True] * handshakes


def test_with_threads_the_state_waits_for_the_programs_sqlite(site, tmp_path):
    assert client(site, tmp_path, "threads-and-sqlite") == [False] * 3


@pytest.mark.parametrize("ours", [PROVIDER, VITRINE, BUILD / ".libs/libvitrine.so"], ids=os.path.basename)
def test_our_own_imports_cannot_be_taken_for_the_programs(ours):
    telling = re.compile(r"\b(sqlite3_config|SSL_(CTX_)?enable_ct|SSL_CTX_set_ct_validation_callback)\b")
    assert telling.search(run("nm", "-D", "-u", PROGRAM).stdout)
    assert not telling.search(run("nm", "-D", "-u", ours).stdout)


@pytest.mark.skipif(sys.maxsize < 2**32, reason="needs 64-bit addresses")
def test_imports_are_read_from_an_object_linked_above_where_it_lies(site, tmp_path):
    """gVisor puts one in every process: its vDSO, which is linked at this address."""
    library = tmp_path / "high.so"
    run("cc", "-shared", "-fPIC", "-Wl,-Ttext-segment=0xffffffffff700000", "-xc", "-", "-o", library,
        input="int nothing(void) { return 0; }")
    env = openssl_cnf(tmp_path / "openssl.cnf", logs=site.logs, state=tmp_path / "client.db",
                      staples=site.staples, messages="all")
    env["LD_PRELOAD"] = f"{SANITIZER or ''} {library}"
    result = run("curl", "-sS", "--cacert", site.roots, f"https://localhost:{site.server.port}/",
                 env=env, stock=True)
    assert mixed(result) == [False] and (tmp_path / "client.db").exists()


def test_a_limit_on_file_size_raises_no_signal(site, tmp_path):
    assert client(site, tmp_path, "file-limit") == [False, False]


@pytest.mark.parametrize("habit", OWN_KEY_SCHEDULE)
def test_a_client_with_its_own_key_schedule_never_fails(site, tmp_path, habit):
    for _ in range(3):
        assert client(site, tmp_path, habit) == [False, False]


@pytest.mark.parametrize("habit", ["own-library", "late-properties"])
def test_such_a_client_leaves_another_programs_token(site, tmp_path, habit):
    assert client(site, tmp_path, "plain") == [False, True]
    assert client(site, tmp_path, habit) == [False, False]


def test_such_a_client_of_the_library(site, tmp_path):
    env = {"ATTACH_NAME": "logs", "ATTACH_VALUE": site.logs, "XDG_STATE_HOME": tmp_path}
    for _ in range(3):
        assert mixed(run(PROGRAM, "own-library", site.server.port, site.roots, env=env)) == [False] * 2


@pytest.mark.parametrize("library", [False, True])
@pytest.mark.parametrize("habit", ["plain", *OWN_KEY_SCHEDULE])
def test_a_server_with_its_own_key_schedule_never_fails(site, tmp_path, habit, library):
    env = ({"ATTACH_NAME": "staples", "ATTACH_VALUE": site.staples} if library
           else openssl_cnf(tmp_path / "openssl.cnf", staples=site.staples))
    port = free_port()
    server = Process(PROGRAM, habit, port, site.identity.chain, site.identity.key, env=env)
    server.wait_for_port(port).port = port
    # Only a query has to be learnt from a handshake, which must be one without a token.
    assert site.s_client(server if habit == "own-query" else site.server, state=tmp_path / "db").ok
    for _ in range(2):
        result = site.s_client(server, state=tmp_path / "db")
        assert (result.ok, result.psk_mixed) == (True, habit == "plain"), result.stderr + server.output


@pytest.mark.parametrize("habit", ["fork", "cancel"])
def test_interrupting_the_first_context_leaves_no_lock_held(tmp_path, habit):
    os.mkfifo(tmp_path / "logs")
    env = openssl_cnf(tmp_path / "openssl.cnf", logs=tmp_path / "logs")
    # A cancelled thread leaks the context that it was making.
    run(PROGRAM, habit, tmp_path / "logs", env={**env, "ASAN_OPTIONS": "detect_leaks=0"})


def test_a_configuration_in_a_pipe_is_read_once(tmp_path):
    text = openssl_cnf(tmp_path / "openssl.cnf", policy="audti")["OPENSSL_CONF"].read_text()
    os.mkfifo(tmp_path / "pipe")
    program = Process(sys.executable, "-c", "import ssl; ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)",
                      env={"OPENSSL_CONF": tmp_path / "pipe"}, stock=True)
    (tmp_path / "pipe").write_text(text)
    assert program.wait() == 0 and "the policy is require" in program.output


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
@pytest.mark.parametrize("owner", [0, 65534])
def test_root_keeps_out_of_a_users_home(site, tmp_path, owner):
    home = tmp_path / "home"
    home.mkdir()
    os.chown(home, owner, owner)
    env = openssl_cnf(tmp_path / "openssl.cnf", logs=site.logs)
    result = run(PROGRAM, "plain", site.server.port, site.roots,
                 env={**env, "HOME": home, "XDG_STATE_HOME": ""})
    assert (home / ".local").exists() == (owner == 0)
    assert (f"{home} belongs to another user" in result.stderr) == (owner != 0)
