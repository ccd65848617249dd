"""Unmodified Debian programs, switched on through openssl.cnf alone."""

import signal
import sys
from pathlib import Path

import pytest
from harness.process import Process, free_port, run, wait_until
from harness.servers import AS_ROOT, Apache, HAProxy, Nginx
from harness.site import open_site
from harness.tls import Handshake, SServer, openssl_cnf, s_client

PYTHON_TLS = Path(__file__).parent / "programs" / "python_tls.py"
SUITES = ["TLS_AES_128_GCM_SHA256", "TLS_AES_256_GCM_SHA384", "TLS_CHACHA20_POLY1305_SHA256"]


@pytest.fixture(scope="module")
def site():
    """Every certificate is poisoned, so a client that gets a page has verified a proof."""
    with open_site() as site:
        site.ecdsa = site.pki.leaf("www.test", "127.0.0.1", poison=True)
        site.rsa = site.pki.leaf("www.test", key_type="rsa", poison=True)
        site.wildcard = site.pki.leaf("*.wild.test", poison=True)
        site.many = site.pki.leaf(*(f"n{i}.many.test" for i in range(100)), poison=True)
        site.unlogged = site.pki.leaf("unlogged.test", poison=True)
        site.staple(site.ecdsa, site.rsa, site.wildcard, site.many)
        site.server_env = openssl_cnf(site.dir / "server.cnf", staples=site.staples)
        yield site


def folder(site, name):
    (site.dir / name).mkdir()
    return site.dir / name


@pytest.fixture(scope="module")
def nginx(site):
    return Nginx(folder(site, "nginx"), [
        Nginx.host("www.test", site.ecdsa, site.rsa),
        Nginx.host("*.wild.test", site.wildcard),
        Nginx.host("*.many.test", site.many),
        Nginx.host("unlogged.test", site.unlogged),
    ], site.server_env)


@pytest.fixture(scope="module")
def apache(site):
    hosts = {"www.test": [site.ecdsa, site.rsa], "a.wild.test": [site.wildcard],
             "n99.many.test": [site.many], "unlogged.test": [site.unlogged]}
    return Apache(folder(site, "apache"), hosts, site.server_env)


@pytest.fixture(scope="module")
def haproxy(site):
    identities = [site.ecdsa, site.rsa, site.wildcard, site.many, site.unlogged]
    return HAProxy(folder(site, "haproxy"), identities, site.server_env)


@pytest.fixture
def client_env(site, tmp_path):
    return openssl_cnf(tmp_path / "client.cnf", logs=site.logs, state=tmp_path / "client.db",
                       messages="all")


def curl(site, server, name, env, *options, status=0):
    result = run("curl", "-sS", "--fail", "--cacert", site.roots, "--connect-to",
                 f"::127.0.0.1:{server.port}", *options, f"https://{name}/", env=env, stock=True,
                 status=status)
    return Handshake.of(result)


@pytest.fixture(params=["nginx", "apache", "haproxy"], scope="module")
def server(request):
    return request.getfixturevalue(request.param)


def test_virtual_hosts(site, server, client_env):
    for name in ("www.test", "a.wild.test", "n99.many.test", "127.0.0.1"):
        assert curl(site, server, name, client_env).proof_type == "provisional", name
    assert curl(site, server, "www.test", client_env).psk_mixed
    refused = curl(site, server, "unlogged.test", client_env, status=60)
    assert refused.refusal == "no_proof" and "SSL certificate problem" in refused.stderr


def test_rsa_and_ecdsa_on_one_host(site, server, client_env):
    for schemes, key in (("RSA-PSS+SHA256:RSA+SHA256", "rsa"), ("ECDSA+SHA256", "ecdsa")):
        result = s_client(server.port, site.roots, "-sigalgs", schemes, name="www.test",
                          env=client_env)
        assert result.ok and result.proof_type
        assert f"peer signature type: {key}" in result.stdout.lower()


def test_clients_without_the_provider(site, server):
    assert s_client(server.port, site.roots, name="www.test").ok
    assert s_client(server.port, site.roots, "-tls1_2", name="www.test").ok
    run("gnutls-cli", "--x509cafile", site.roots, "--sni-hostname", "www.test", "--verify-hostname",
        "www.test", "-p", server.port, "127.0.0.1")


def test_each_cipher_suite_mixes_the_psk(site, nginx, client_env):
    curl(site, nginx, "www.test", client_env)
    for suite in SUITES:
        result = curl(site, nginx, "www.test", client_env, "-v", "--tls13-ciphers", suite)
        assert result.psk_mixed and suite in result.stderr


def test_hello_retry_request(site, client_env):
    server = SServer(site.ecdsa, "-groups", "P-256", env=site.server_env)
    for redeemed in (False, True):
        result = s_client(server.port, site.roots, "-groups", "X25519:P-256", "-msg",
                          name="www.test", env=client_env)
        assert result.stdout.count("ClientHello") == 2
        assert result.ok and result.proof_type and result.psk_mixed == redeemed


def test_mutual_tls_leaves_client_certificates_alone(site, tmp_path, client_env):
    user = site.pki.leaf("user.test", poison=True, extension=["extendedKeyUsage = clientAuth"])
    both = openssl_cnf(tmp_path / "both.cnf", staples=site.staples, logs=site.logs, policy="require")
    server = SServer(site.ecdsa, "-Verify", "2", "-verify_return_error", "-CAfile", site.roots,
                     env=both)
    for redeemed in (False, True):
        result = curl(site, server, "www.test", client_env, "--cert", user.chain, "--key", user.key)
        assert result.psk_mixed == redeemed and "Client certificate" in result.stdout


def test_nginx_workers_share_tokens_and_survive_a_reload(site, open_path, client_env):
    nginx = Nginx(open_path, [Nginx.host("www.test", site.ecdsa)], site.server_env)
    curl(site, nginx, "www.test", client_env)
    answered = set()

    def every_worker_redeemed():
        result = curl(site, nginx, "www.test", client_env)
        assert result.psk_mixed
        answered.add(result.stdout)
        return len(answered) == nginx.workers

    wait_until(every_worker_redeemed, "each worker to answer")
    workers = nginx.worker_pids()
    if AS_ROOT:
        assert all(Path(f"/proc/{pid}/status").read_text().count("Uid:\t0") == 0 for pid in workers)

    nginx.configure([Nginx.host("www.test", site.ecdsa), Nginx.host("*.wild.test", site.wildcard)])
    nginx.popen.send_signal(signal.SIGHUP)
    wait_until(lambda: not nginx.worker_pids() & workers, "the old workers to end")
    assert curl(site, nginx, "www.test", client_env).psk_mixed
    assert curl(site, nginx, "b.wild.test", client_env).proof_type == "provisional"


def test_a_new_staple_is_served_without_a_restart(site, open_path, client_env):
    late = site.pki.leaf("late.test", poison=True)
    nginx = Nginx(open_path, [Nginx.host("late.test", late)], site.server_env)
    assert curl(site, nginx, "late.test", client_env, status=60).refusal == "no_proof"
    site.staple(late)
    wait_until(lambda: curl(site, nginx, "late.test", client_env, status=None).ok, "the staple")


@pytest.mark.skipif(not AS_ROOT, reason="chroot needs root")
def test_haproxy_in_a_chroot(site, open_path, client_env):
    jailed = open_path / "jail" / site.staples.relative_to("/")
    jailed.parent.mkdir(parents=True)
    run("cp", "-a", site.staples, jailed)
    haproxy = HAProxy(open_path, [site.ecdsa], site.server_env, chroot=open_path / "jail")
    assert curl(site, haproxy, "www.test", client_env).proof_type == "provisional"
    assert curl(site, haproxy, "www.test", client_env).psk_mixed


@pytest.mark.parametrize("name, page", [("www.test", "nginx worker"), ("unlogged.test", None)])
@pytest.mark.parametrize("proxy", ["nginx", "haproxy"])
def test_proxies_verify_their_backends(site, nginx, open_path, proxy, name, page):
    env = openssl_cnf(open_path / "proxy.cnf", logs=site.logs, state="none")
    if proxy == "nginx":
        location = (f"proxy_pass https://127.0.0.1:{nginx.port}; proxy_ssl_protocols TLSv1.3;"
                    f"proxy_ssl_name {name}; proxy_ssl_server_name on; proxy_ssl_verify on;"
                    f"proxy_ssl_trusted_certificate {site.roots}; proxy_set_header Host {name};")
        front = Nginx(open_path, [Nginx.host("_", site.ecdsa, location=location)], env, workers=1)
    else:
        backend = f"127.0.0.1:{nginx.port} ssl verify required ca-file {site.roots} sni str({name})"
        front = HAProxy(open_path, [site.ecdsa], env, backend=backend)
    for _ in range(2):  # the second may resume
        result = curl(site, front, "www.test", None, status=0 if page else 22)
        assert page in result.stdout if page else "[no_proof]" in front.output


def test_a_gnutls_server_is_treated_like_any_other(site, client_env):
    ordinary = site.pki.leaf("www.test")
    for identity, refusal in ((ordinary, None), (site.ecdsa, "no_proof")):
        port = free_port()
        Process("gnutls-serv", "--http", "-a", "-p", port, "--x509certfile", identity.chain,
                "--x509keyfile", identity.key).wait_for_port(port)
        result = s_client(port, site.roots, name="www.test", env=client_env)
        assert result.refusal == refusal and ("200 OK" in result.stdout) == (refusal is None)


def python(site, server, mode, name, env, status=0):
    return run(sys.executable, PYTHON_TLS, mode, server.port, site.roots, name, env=env, stock=True,
               status=status).stderr


@pytest.mark.parametrize("mode, handshakes", [("resume", 2), ("threads", 12), ("fork", 12),
                                              ("nonblocking", 12)])
def test_python_clients(site, nginx, client_env, mode, handshakes):
    lines = python(site, nginx, mode, "www.test", client_env).splitlines()
    assert [line.startswith("vitrine: proven www.test") for line in lines] == [True] * handshakes
    assert ("resumed session" if mode == "resume" else "PSK mixed") in lines[-1]


def test_python_sees_a_verification_error(site, nginx, client_env):
    assert "verify_code 71" in python(site, nginx, "once", "unlogged.test", client_env, status=1)
    assert "proven 127.0.0.1" in python(site, nginx, "once", "127.0.0.1", client_env)


def test_a_forking_python_server(site, client_env):
    port = free_port()
    server = Process(sys.executable, PYTHON_TLS, "serve", port, site.ecdsa.chain, site.ecdsa.key,
                     env=site.server_env, stock=True).wait_for_port(port)
    server.port = port
    assert curl(site, server, "www.test", client_env).proof_type == "provisional"
    assert curl(site, server, "www.test", client_env).psk_mixed
