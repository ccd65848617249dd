"""Each form of file gives the clean file's result, or a message that names the cause.

`vitrine revoke` shows what was read, because it sends the chain and signs with the key.
"""

import base64
import os
import pty
import ssl
import termios
from functools import cached_property

import pytest
from harness.pki import Pki
from harness.process import VITRINE, run, vitrine, wait_until
from harness.recorder import Recorder

PASSPHRASE = "pass phrase \u00e9"


def openssl(*argv, input=b""):
    return run("openssl", *argv, input=input).stdout


class Site:
    """One certificate in its clean forms, and a log that records what it is sent."""

    def __init__(self, directory, recorder, key_type):
        self.pki, self.recorder, self.dir = Pki(directory / "pki"), recorder, directory
        self.leaf = self.pki.leaf("www.example.com", name="site", key_type=key_type)
        self.cert, self.key = self.leaf.cert.read_bytes(), self.leaf.key.read_bytes()
        self.ca, self.root = self.pki.intermediate.cert.read_bytes(), self.pki.roots.read_bytes()
        self.chain = self.cert + self.ca
        self.der = [ssl.PEM_cert_to_DER_cert(pem.decode()) for pem in (self.cert, self.ca)]
        self.logs = self.file("logs.conf", recorder.conf.encode())
        self.passphrase = self.file("passphrase", PASSPHRASE.encode() + b"\n")

    @cached_property
    def crl(self):
        return self.pki.revoke(self.leaf).read_bytes()

    def file(self, name, contents):
        (self.dir / name).write_bytes(contents)
        return self.dir / name

    def convert_key(self, *argv):
        return openssl(*argv, "-passout", f"file:{self.passphrase}", input=self.key)

    def pkcs12(self, *options, passphrase=PASSPHRASE):
        return openssl("pkcs12", "-export", "-in", self.leaf.chain, "-inkey", self.leaf.key,
                       "-passout", f"pass:{passphrase}", *options)

    def pkcs7(self, form):
        return openssl("crl2pkcs7", "-nocrl", "-certfile", self.leaf.chain, "-outform", form)

    def revoke(self, *options, logs=None, status=0):
        self.recorder.revocations.clear()
        result = vitrine("revoke", "--logs", logs or self.logs, *options, status=status)
        assert status == 0 or not self.recorder.revocations
        return result

    def assert_reads_cleanly(self, *options, notice=None, **more):
        said = self.revoke(*options, **more).stderr
        assert [sent.chain for sent in self.recorder.revocations] == [self.der]
        if notice is None:
            assert said == ""
        else:
            assert notice in said
            assert "must present exactly these, in this order: (1) CN=site (2) CN=intermediate" in said


@pytest.fixture(scope="module")
def recorder():
    with Recorder() as log:
        yield log


@pytest.fixture(scope="module")
def site(tmp_path_factory, recorder):
    return Site(tmp_path_factory.mktemp("ec"), recorder, "p256")


@pytest.fixture(scope="module")
def rsa_site(tmp_path_factory, recorder):
    return Site(tmp_path_factory.mktemp("rsa"), recorder, "rsa")


def crlf(text):
    return text.replace(b"\n", b"\r\n")


ENCODINGS = {
    "clean": lambda text: text,
    "crlf": crlf,
    "cr": lambda text: text.replace(b"\n", b"\r"),
    "bom": lambda text: b"\xef\xbb\xbf" + text,
    "utf16": lambda text: crlf(text).decode().encode("utf-16"),
    "utf16_big_endian": lambda text: ("\ufeff" + text.decode()).encode("utf-16-be"),
    "utf16_unmarked": lambda text: text.decode().encode("utf-16-le"),
    "no_final_newline": bytes.rstrip,
    "indented": lambda text: b"  " + text.replace(b"\n", b" \t\n  "),
}

PEM_LAYOUTS = {
    "prose": lambda pem: b"0 s:CN = caf\xe9\n" + pem.replace(b"-\n-", b"-\n\nnext:\n-") + b"bye",
    "joined": lambda pem: pem.replace(b"-\n-", b"--"),
    "one_line": lambda pem: pem.replace(b"\n", b" "),
    "marks_between": lambda pem: pem.replace(b"-----BEGIN", b"\xef\xbb\xbf-----BEGIN"),
}


@pytest.mark.parametrize("form", [*ENCODINGS, *PEM_LAYOUTS])
def test_text_forms_of_chain_and_key(site, form):
    convert = {**ENCODINGS, **PEM_LAYOUTS}[form]
    site.assert_reads_cleanly("--cert", site.file("c", convert(site.chain)),
                              "--key", site.file("k", convert(site.key)))


@pytest.mark.parametrize("form", [*ENCODINGS, "unquoted", "all_quoted"])
def test_forms_of_log_list(site, form):
    convert = {
        **ENCODINGS,
        "unquoted": lambda text: text.replace(b'"', b""),
        "all_quoted": lambda text: b"".join(
            line.replace(b" = ", b' = "') + b'"\n' if b" = " in line else line + b"\n"
            for line in text.replace(b'"', b"").splitlines()
        ),
    }[form]
    site.assert_reads_cleanly("--cert", site.leaf.chain, "--key", site.leaf.key,
                              logs=site.file("l", convert(site.logs.read_bytes())))


CHAINS = {
    "der": lambda s: b"".join(s.der),
    "der_with_newline": lambda s: b"".join(s.der) + b"\r\n",
    "bare_base64": lambda s: base64.encodebytes(b"".join(s.der)),
    "pkcs7_pem": lambda s: s.pkcs7("PEM"),
    "pkcs7_der": lambda s: s.pkcs7("DER"),
    "openssl_text": lambda s: openssl("x509", "-text", input=s.cert) + s.ca,
    "with_encrypted_key": lambda s: s.convert_key("pkey", "-aes128") + s.chain,
}


@pytest.mark.parametrize("form", CHAINS)
def test_forms_of_chain(site, form):
    site.assert_reads_cleanly("--cert", site.file("c", CHAINS[form](site)), "--key", site.leaf.key)


KEYS = {
    "pkcs8_der": ("pkcs8", "-topk8", "-nocrypt", "-outform", "DER"),
    "traditional": ("pkey", "-traditional"),
    "traditional_der": ("pkey", "-outform", "DER"),
    "encrypted_pkcs8": ("pkcs8", "-topk8"),
    "encrypted_pkcs8_der": ("pkcs8", "-topk8", "-outform", "DER"),
    "encrypted_with_des": ("pkcs8", "-topk8", "-v1", "PBE-MD5-DES", "-provider", "legacy",
                           "-provider", "default"),
    "encrypted_traditional": ("pkey", "-traditional", "-des3"),
}


@pytest.mark.parametrize("form", KEYS)
@pytest.mark.parametrize("which", ["site", "rsa_site"])
def test_forms_of_key(request, which, form):
    site = request.getfixturevalue(which)
    key = site.file("k", site.convert_key(*KEYS[form]))
    site.assert_reads_cleanly("--cert", site.leaf.chain, "--key", key,
                              "--passphrase-file", site.passphrase)


COMBINED = {
    "key_first": lambda s: s.key + s.chain,
    "key_last": lambda s: s.chain + s.key,
    "with_parameters": lambda s: openssl("ecparam", "-name", "prime256v1") + s.key + s.chain,
    "pkcs12": lambda s: s.pkcs12(),
    "pkcs12_legacy": lambda s: s.pkcs12("-legacy"),
    "pkcs12_exported_to_pem": lambda s: openssl("pkcs12", "-noenc", "-passin", "pass:",
                                                input=s.pkcs12(passphrase="")),
}


@pytest.mark.parametrize("form", COMBINED)
def test_key_and_chain_in_one_file(site, form):
    both = site.file("c", COMBINED[form](site))
    site.assert_reads_cleanly("--cert", both, "--passphrase-file", site.passphrase)
    site.assert_reads_cleanly("--cert", both, "--key", both, "--passphrase-file", site.passphrase)


def test_pkcs12_without_a_passphrase(site):
    site.assert_reads_cleanly("--cert", site.file("c", site.pkcs12(passphrase="")))


def test_passphrase_file_saved_on_windows(site):
    site.assert_reads_cleanly("--cert", site.file("c", site.pkcs12()), "--passphrase-file",
                              site.file("p", f"{PASSPHRASE}\r\n".encode("utf-16")))


def test_passphrase_from_the_terminal(site):
    argv = [VITRINE, "revoke", "--logs", site.logs, "--cert", site.file("c", site.pkcs12())]
    child, terminal = pty.fork()
    if child == 0:
        os.execv(VITRINE, argv)
    wait_until(lambda: not termios.tcgetattr(terminal)[3] & termios.ECHO, "echo to be turned off")
    os.write(terminal, PASSPHRASE.encode() + b"\n")
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 0
    shown = os.read(terminal, 1024)
    os.close(terminal)
    assert b"Passphrase for" in shown and PASSPHRASE.encode() not in shown


def test_certbot_live_folder(site):
    live = site.dir / "live" / "www.example.com"
    live.mkdir(parents=True)
    (live / "cert.pem").symlink_to(site.leaf.cert)
    (live / "fullchain.pem").symlink_to(site.leaf.chain)
    (live / "privkey.pem").symlink_to(site.leaf.key)
    site.assert_reads_cleanly("--cert", live)
    site.assert_reads_cleanly("--cert", f"{live}/", "--key", live)
    assert "live/fullchain.pem: No such file" in site.revoke("--cert", live.parent, status=1).stderr


UNTIDY = {
    "includes a root": lambda s: s.root + s.ca + s.cert,
    "is out of order": lambda s: s.ca + s.cert,
    "repeats a certificate": lambda s: s.cert + s.chain,
    "not part of the chain": lambda s: s.pki.leaf().cert.read_bytes() + s.chain,
}


@pytest.mark.parametrize("notice", UNTIDY)
def test_untidy_chain_says_what_to_present(site, notice):
    site.assert_reads_cleanly("--cert", site.file("c", UNTIDY[notice](site)), "--key", site.leaf.key,
                              notice=notice)


@pytest.mark.parametrize("form", ["clean", "utf16", "der"])
def test_forms_of_crl(site, form):
    der = openssl("crl", "-outform", "DER", input=site.crl)
    site.revoke("--crl", site.file("r", der if form == "der" else ENCODINGS[form](site.crl)))
    assert [(sent.type, sent.data) for sent in site.recorder.revocations] == [(1, der)]


@pytest.mark.parametrize("form", ["der", "base64", "pem"])
def test_forms_of_ocsp_response(site, form):
    assert site.crl
    der = site.pki.ocsp(site.leaf).read_bytes()
    text = base64.encodebytes(der)
    pem = b"-----BEGIN OCSP RESPONSE-----\n" + text + b"-----END OCSP RESPONSE-----\n"
    site.revoke("--ocsp", site.file("r", {"der": der, "base64": text, "pem": pem}[form]))
    assert [(sent.type, sent.data) for sent in site.recorder.revocations] == [(2, der)]


# What each file holds, as (chain, key); None leaves the option out.
MISTAKES = {
    "does not match the certificate in": lambda s: (s.chain, s.pki.intermediate.key.read_bytes()),
    "c: holds a private key, but not a certificate": lambda s: (s.key, s.chain),
    "k: holds a certificate, but not a private key": lambda s: (s.chain, s.chain),
    "k: holds a public key, but not": lambda s: (s.chain, openssl("pkey", "-pubout", input=s.key)),
    "name the key's file with --key": lambda s: (s.chain, None),
    "type CERTIFICATE REQUEST": lambda s: (
        openssl("req", "-new", "-key", s.leaf.key, "-subj", "/CN=x"), s.key),
    "c: is empty": lambda s: (b"", s.key),
    "c: holds no PEM block": lambda s: (b"<html>Not found</html>", s.key),
    "c: neither PEM nor DER": lambda s: (b"PK\x03\x04\x00\x00", s.key),
    "cut short": lambda s: (s.chain[:-100], s.key),
    "line 1: the CERTIFICATE block is not valid base64": lambda s: (
        s.chain.replace(b"MII", b"M?I", 1), s.key),
    "k: the file is encrypted; give its passphrase with --passphrase-file": lambda s: (
        s.chain, s.convert_key("pkcs8", "-topk8")),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_mistake_is_named(site, cause):
    chain, key = MISTAKES[cause](site)
    options = ["--cert", site.file("c", chain)] + (["--key", site.file("k", key)] if key else [])
    assert cause in site.revoke(*options, status=1).stderr


@pytest.mark.parametrize("form", ["encrypted_pkcs8", "encrypted_traditional", "pkcs12"])
def test_wrong_passphrase_is_named(site, form):
    key = site.file("k", site.pkcs12() if form == "pkcs12" else site.convert_key(*KEYS[form]))
    result = site.revoke("--cert", site.leaf.chain, "--key", key,
                         "--passphrase-file", site.file("p", b"guess \n"), status=1)
    assert "k: the passphrase is wrong; note that it begins or ends with white space" in result.stderr
