"""`vitrine revoke`: what it sends, to whom, and what it says when that fails."""

import hashlib
import ssl

import pytest
from harness.log import Log
from harness.pki import Pki
from harness.process import run, vitrine
from harness.recorder import Recorder

SHA256 = ["-digest", "sha256"]
PSS = [*SHA256, "-pkeyopt", "rsa_padding_mode:pss", "-pkeyopt", "rsa_pss_saltlen:digest"]
SCHEMES = {
    "p256": ("0403", SHA256),
    "p384": ("0503", ["-digest", "sha384"]),
    "p521": ("0603", ["-digest", "sha512"]),
    "rsa": ("0804", PSS),
    "ed25519": ("0807", []),
    "ed448": ("0808", []),
    "rsa-pss": ("0809", PSS),
}


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    return Pki(tmp_path_factory.mktemp("pki"))


@pytest.fixture(scope="module")
def log(tmp_path_factory, pki):
    return Log(tmp_path_factory.mktemp("log") / "log", roots=pki.roots).start()


def write(path, text):
    path.write_text(text)
    return path


def revoke_own(logs, leaf, status=0):
    return vitrine("revoke", "--logs", logs, "--cert", leaf.chain, "--key", leaf.key, status=status)


@pytest.mark.parametrize("key_type", SCHEMES)
def test_key_holder_signs_as_tls_does(tmp_path, pki, log, key_type):
    leaf = pki.leaf(key_type=key_type)
    with Recorder() as recorder:
        revoke_own(write(tmp_path / "logs", recorder.conf + log.conf.read_text()), leaf)
    (sent,) = recorder.revocations
    scheme, options = SCHEMES[key_type]
    assert (sent.type, sent.data[:2].hex()) == (3, scheme)

    content = hashlib.sha256(ssl.PEM_cert_to_DER_cert(leaf.cert.read_text())).digest()
    (tmp_path / "message").write_bytes(b" " * 64 + b"transparency_revocation, revoke\0" + content)
    (tmp_path / "signature").write_bytes(sent.data[2:])
    run("openssl", "pkeyutl", "-verify", "-certin", "-inkey", leaf.cert, "-rawin", *options,
        "-in", tmp_path / "message", "-sigfile", tmp_path / "signature")


def test_one_failing_log_fails_the_command_but_not_the_others(tmp_path, pki):
    with Recorder(1, 403, b"no \x1b[2J thanks") as refusing, Recorder(2, 200) as no_log:
        with Recorder(3) as accepting, Recorder(4) as other:
            logs = refusing.conf + no_log.conf + accepting.conf + other.conf + "protocol = kt\n"
            result = revoke_own(write(tmp_path / "logs", logs), pki.leaf(), status=1)
    assert (len(accepting.revocations), len(other.revocations)) == (1, 0)
    assert result.stdout.startswith("log 3 ") and result.stdout.count("\n") == 1
    assert "thanks" in result.stderr and "\x1b" not in result.stderr
    assert "200 instead of 204" in result.stderr
    assert "2 of 3 logs did not take" in result.stderr


def test_issuer_introduces_a_ca_that_the_log_has_not_met(pki, log):
    ca = pki.ca()
    leaf = pki.leaf(issuer=ca)
    crl = pki.revoke(leaf)
    ocsp = pki.ocsp(leaf, responder=pki.responder(issuer=ca))
    command = ["revoke", "--logs", log.conf]
    vitrine(*command, "--crl", crl, status=1)
    wrong = vitrine(*command, "--crl", crl, "--issuer", pki.intermediate.chain, status=1)
    assert f"is from CN={ca.name}, not from CN=intermediate" in wrong.stderr
    vitrine(*command, "--crl", crl, "--ocsp", ocsp, "--issuer", leaf.chain)


def test_statements_that_revoke_nothing_are_named(tmp_path, pki):
    ca = pki.ca()
    good = pki.ocsp(pki.leaf(issuer=ca))
    with Recorder() as recorder:
        command = ["revoke", "--logs", write(tmp_path / "logs", recorder.conf)]
        assert "revokes nothing" in vitrine(*command, "--ocsp", good, status=1).stderr
        assert "holds an OCSP response, but not a CRL" in vitrine(*command, "--crl", good, status=1).stderr
        assert not recorder.revocations
        assert "revokes nothing" in vitrine(*command, "--crl", pki.crl(ca)).stderr


@pytest.mark.parametrize("options", [[], ["--crl", "a", "--cert", "b"], ["--crl", "a", "--key", "b"],
                                     ["--cert", "a", "--key", "b", "--key", "c"]])
def test_wrong_usage(log, options):
    vitrine("revoke", "--logs", log.conf, *options, status=2)
