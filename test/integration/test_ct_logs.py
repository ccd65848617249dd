"""Real CT logs over HTTP, checked by a second implementation and by certspotter."""

import copy
import http.client
import json
import re
import shutil

import pytest
from harness import ct
from harness.ct import DER, PRECERT_POISON, CtLog, Mint, b64, leaf_hash, opaque, unb64
from harness.faults import sweep
from harness.log import STORES
from harness.pki import Pki
from harness.process import Process, free_port, vitrine, wait_until

both_versions = pytest.mark.parametrize("version", (1, 2))


@pytest.fixture(scope="module")
def mint(tmp_path_factory):
    return Mint(Pki(tmp_path_factory.mktemp("pki")))


@pytest.fixture
def start(tmp_path, mint):
    return lambda version, **options: CtLog(
        tmp_path / f"log{version}", mint.pki.roots, version, **options).start()


def grow(log, mint, count):
    """Adds certificates, waits for their head, and returns the hashes of all leaves."""
    size = log.head()[1]
    for _ in range(count):
        log.submit(mint.certificate("example.com"), mint.issuer)
    log.merged(size + count)
    return [leaf_hash(leaf) for leaf in log.leaves()]


def problem(answer):
    assert answer.status >= 400 and answer.headers["Content-Type"] == "application/problem+json"
    details = json.loads(answer.body)
    assert details["detail"]
    return details["type"].removeprefix("urn:ietf:params:trans:error:")


@both_versions
@pytest.mark.parametrize("store", STORES)
def test_an_entry_is_signed_merged_once_and_kept(start, mint, version, store):
    log = start(version, store=store)
    assert log.head()[1:] == (0, ct.sha256(b""))
    certificate, root = mint.certificate("example.com"), ct.load_certificate(mint.pki.root)
    sct = log.submit(certificate, mint.issuer)
    leaf = log.promised_leaf(sct, certificate, mint.issuer)
    assert log.merged(1)[0] >= int.from_bytes(leaf[2:10], "big")
    log.kill()
    log.start()
    assert log.submit(certificate, mint.issuer, root) == sct
    grow(log, mint, 2)
    assert log.leaves()[0] == leaf and len(log.leaves()) == 3
    assert "3 entries" in log.verify().stdout
    assert log.metrics()["vitrine_log_tree_size"] == 3


@both_versions
def test_several_processes_make_one_tree(start, mint, version):
    log = start(version, store="postgresql")
    other = copy.copy(log)
    other.port = free_port()
    log.serve_on(other.port)
    certificates = [mint.certificate("example.com") for _ in range(6)]
    scts = [(log, other)[i % 2].submit(c, mint.issuer) for i, c in enumerate(certificates)]
    assert other.submit(certificates[0], mint.issuer) == scts[0]
    other.merged(6)
    assert other.leaves() == [log.promised_leaf(*pair, mint.issuer) for pair in zip(scts, certificates)]
    log.verify()


def test_v1_endpoints(start, mint):
    log = start(1)
    hashes = grow(log, mint, 7)
    chain = [ct.load_certificate(c).public_bytes(DER) for c in (mint.pki.intermediate, mint.pki.root)]
    assert log.call("get-roots") == {"certificates": [b64(chain[1])]}
    entries = log.call("get-entries", start=5, end=99)["entries"]
    assert len(entries) == 2
    assert unb64(entries[0]["extra_data"]) == opaque(3, b"".join(opaque(3, c) for c in chain))
    for size in range(1, 8):
        for index in range(size):
            path = [b64(node) for node in ct.audit_path(index, hashes[:size])]
            assert log.call("get-proof-by-hash", hash=hashes[index], tree_size=size) == {
                "leaf_index": index, "audit_path": path}
            assert log.call("get-sth-consistency", first=index, second=size) == {
                "consistency": [b64(node) for node in ct.consistency_path(index, hashes[:size])]}
    assert log.call("get-entry-and-proof", leaf_index=6, tree_size=7) == {**entries[1], "audit_path": path}

    assert log.ask("get-proof-by-hash", hash=hashes[6], tree_size=6).status == 404
    for endpoint, parameters in [
        ("get-proof-by-hash", {"hash": hashes[0], "tree_size": 8}),
        ("get-proof-by-hash", {"hash": b"short", "tree_size": 1}),
        ("get-sth-consistency", {"first": 3, "second": 2}),
        ("get-sth-consistency", {"first": 3}),
        ("get-entries", {"start": 7, "end": 7}),
        ("get-entries", {"start": -1, "end": 7}),
        ("get-entry-and-proof", {"leaf_index": 7, "tree_size": 7}),
    ]:
        assert log.ask(endpoint, **parameters).status == 400, (endpoint, parameters)


def test_v1_precertificates(start, mint):
    log = start(1)
    final = mint.certificate("example.com", serial=5)
    precert = mint.certificate("example.com", PRECERT_POISON, serial=5)
    sct = log.submit(precert, mint.issuer, precert=True)
    leaf = log.promised_leaf(sct, final, mint.issuer, precert=True)

    signer = mint.pki.ca(issuer=mint.pki.intermediate,
                         extension=["extendedKeyUsage = 1.3.6.1.4.1.11129.2.4.4"])
    delegated = mint.certificate("example.com", PRECERT_POISON, serial=5, issuer=signer)
    assert log.submit(delegated, ct.load_certificate(signer), mint.issuer, precert=True) == sct

    log.merged(1)
    assert log.leaves() == [leaf]
    extra = unb64(log.call("get-entries", start=0, end=0)["entries"][0]["extra_data"])
    assert extra.startswith(opaque(3, precert.public_bytes(DER)))

    harmless = mint.certificate("example.com", (*PRECERT_POISON[:2], False))
    for answer, cause in [
        (log.offer(precert, mint.issuer), "is a v1 precertificate"),
        (log.offer(final, mint.issuer, precert=True), "no poison extension"),
        (log.offer(harmless, mint.issuer, precert=True), "must be critical"),
        (log.post("/ct/v1/add-chain", '{"chain": []}'), "is empty"),
        (log.post("/ct/v1/add-chain", '{"chain": ["?"]}'), "must be base64"),
        (log.post("/ct/v1/add-chain", "[" * 100000), "not JSON"),
        (log.offer(*[final] * 11), "more than 10"),
    ]:
        assert answer.status == 400 and cause in answer.text
    assert log.offer(final).status == 403
    assert log.post("/ct/v1/add-chain", "x" * 300000).status == 413
    assert log.head()[1] == 1


def test_v1_needs_p256(tmp_path, mint):
    result = vitrine("log", "init", tmp_path / "log", "--id", 1, "--url", "http://localhost:1",
                     "--roots", mint.pki.roots, "--protocol", "ct1", "--suite", "ed25519", status=2)
    assert "p256" in result.stderr


def test_v2_endpoints_and_skew(tmp_path, mint):
    log = CtLog(tmp_path / "log", mint.pki.roots, 2, suite="ed25519")
    # One head a second, so that some sizes are never signed however slowly this runs.
    log.conf.write_text(re.sub(r"(sth_frequency_count = )\d+", r"\g<1>86400", log.conf.read_text()))
    log.start()
    grow(log, mint, 2)
    hashes = grow(log, mint, 7)
    skipped = next(n for n in range(3, 9)
                   if log.ask("get-sth-consistency", first=n, second=9).status != 200)
    sth = log.call("get-sth")

    def inclusion(index, size):
        path = ct.audit_path(index, hashes[:size])
        return {"inclusion": ct.proof_item("inclusion", log.log_id, size, index, path)}

    def consistency(first, second):
        path = ct.consistency_path(first, hashes[:second])
        return {"consistency": ct.proof_item("consistency", log.log_id, first, second, path)}

    for endpoint, parameters, expected in [
        ("get-sth-consistency", {"first": 2, "second": 9}, consistency(2, 9)),
        ("get-sth-consistency", {"first": 2, "second": 2}, consistency(2, 2)),
        ("get-sth-consistency", {"first": 2}, consistency(2, 9) | sth),
        ("get-sth-consistency", {"first": 2, "second": 50}, consistency(2, 9) | sth),
        ("get-sth-consistency", {"first": 40, "second": 50}, sth),
        ("get-proof-by-hash", {"hash": hashes[1], "tree_size": 2}, inclusion(1, 2)),
        ("get-proof-by-hash", {"hash": hashes[1], "tree_size": 50}, inclusion(1, 9) | sth),
        ("get-all-by-hash", {"hash": hashes[4], "tree_size": 2},
         inclusion(4, 9) | consistency(2, 9) | sth),
        ("get-all-by-hash", {"hash": hashes[4], "tree_size": 9}, inclusion(4, 9)),
        ("get-all-by-hash", {"hash": bytes(32), "tree_size": 50}, sth),
        ("get-all-by-hash", {"hash": bytes(32), "tree_size": 9}, {}),
        ("get-entries", {"start": 9, "end": 20}, {"entries": []} | sth),
    ]:
        assert log.call(endpoint, **parameters) == expected, (endpoint, parameters)

    for endpoint, parameters, expected in [
        ("get-sth-consistency", {"first": skipped, "second": 9}, "firstUnknown"),
        ("get-sth-consistency", {"first": 2, "second": skipped}, "secondUnknown"),
        ("get-sth-consistency", {"first": 9, "second": 2}, "secondBeforeFirst"),
        ("get-proof-by-hash", {"hash": hashes[4], "tree_size": 2}, "hashUnknown"),
        ("get-proof-by-hash", {"hash": hashes[0], "tree_size": skipped}, "treeSizeUnknown"),
        ("get-all-by-hash", {"hash": hashes[0], "tree_size": skipped}, "treeSizeUnknown"),
        ("get-entries", {"start": 10, "end": 20}, "startUnknown"),
        ("get-entries", {"start": 3, "end": 2}, "endBeforeStart"),
        ("get-entries", {"start": "x", "end": 2}, "malformed"),
    ]:
        assert problem(log.ask(endpoint, **parameters)) == expected, (endpoint, parameters)

    root = b64(ct.load_certificate(mint.pki.root).public_bytes(DER))
    assert log.call("get-anchors") == {"certificates": [root], "max_chain_length": 9}
    (entry,) = log.call("get-entries", start=8, end=50)["entries"]
    assert entry["submitted_entry"]["chain"] == [b64(mint.issuer.public_bytes(DER)), root]
    again = log.post("/ct/v2/submit-entry", json.dumps(entry["submitted_entry"]))
    assert json.loads(again.body) == {"sct": entry["sct"]} | inclusion(8, 9) | sth


def test_v2_precertificates_and_problems(start, mint):
    log = start(2)
    final = mint.certificate("example.com")
    sct = log.submit(mint.cms(final), mint.issuer, precert=True)
    log.promised_leaf(sct, final, mint.issuer, precert=True)
    assert log.submit(mint.cms(final), mint.issuer, precert=True) == sct
    log.promised_leaf(log.submit(final, mint.issuer), final, mint.issuer)

    root = ct.load_certificate(mint.pki.root)
    direct = mint.certificate("example.com", issuer=mint.pki.root)
    sct = log.submit(mint.cms(direct, issuer=mint.pki.root), precert=True)
    log.promised_leaf(sct, direct, root, precert=True)
    log.promised_leaf(log.submit(root), root, root)

    def offer_cms(*options, certificate=final, **more):
        return log.offer(mint.cms(certificate, *options, **more), mint.issuer, precert=True)

    embedding = mint.certificate("example.com", (ct.EMBEDDED_SCTS[2], b"\4\0", False))
    tampered = mint.cms(final).replace(b"example.com", b"example.org")
    for number, (answer, expected) in enumerate([
        (offer_cms(keep=["-keyid"]), "badSubmission"),
        (offer_cms(keep=["-nocerts"]), "badSubmission"),
        (offer_cms("-noattr"), "badSubmission"),
        (offer_cms("-md", "sha384"), "badSubmission"),
        (offer_cms(certificate=embedding), "badSubmission"),
        (log.offer(final, mint.issuer, precert=True), "badSubmission"),
        (log.offer(b"junk", mint.issuer), "badSubmission"),
        (log.offer(mint.certificate("example.com", PRECERT_POISON), mint.issuer), "badSubmission"),
        (log.offer(final, b"junk"), "badCertificate"),
        (log.offer(tampered, mint.issuer, precert=True), "badChain"),
        (offer_cms(issuer=mint.pki.root), "badChain"),
        (log.offer(final, root, mint.issuer), "badChain"),
        (log.offer(final), "unknownAnchor"),
        (log.offer(mint.cms(final), precert=True), "unknownAnchor"),
        (log.post("/ct/v2/submit-entry", '{"submission": "", "type": 3, "chain": []}'), "badType"),
        (log.post("/ct/v2/submit-entry", '{"type": 1}'), "malformed"),
    ]):
        assert problem(answer) == expected, number
    assert log.merged(4)[1] == 4
    log.verify()


@both_versions
def test_freezing(start, mint, tmp_path, version):
    log = start(version, max_behind="1s")
    grow(log, mint, 1)
    vitrine("ct", "freeze", log.dir)
    refusal = log.offer(mint.certificate("example.com"), mint.issuer)
    assert refusal.status == 403 and (version == 1 or problem(refusal) == "shutdown")
    wait_until(lambda: "has the final head" in vitrine("ct", "freeze", log.dir).stdout, "the end")
    vitrine("ct", "freeze", log.dir)
    assert log.conf.read_text().count("final_sth") == 1
    final = log.head()
    assert final[0] > int.from_bytes(log.leaves()[0][2:10], "big") + 1000
    log.stop()
    assert log.start().head() == final
    vitrine("ct", "audit", "--logs", log.conf, "--state", tmp_path / "db", "--once")


@both_versions
def test_no_fault_loses_an_sct_or_forks_the_log(tmp_path, mint, version):
    log = CtLog(tmp_path / "log", mint.pki.roots, version)
    promised, heads = [], []
    for fault in sweep(quick=6):
        faulty = Process(*fault.prefix, *log.command(), env=fault.env)
        wait_until(lambda: "is listening on" in faulty.output or faulty.popen.poll() is not None,
                   "the log to start or fail")
        try:
            for _ in range(3):
                certificate = mint.certificate("example.com")
                answer = log.offer(certificate, mint.issuer)
                assert answer.status in (200, 503), answer.text
                if answer.status == 200:
                    promised.append(log.promised_leaf(log.sct_of(answer), certificate, mint.issuer))
                if (answer := log.ask("get-sth")).status == 200:
                    heads.append(log.open_head(json.loads(answer.body)))
        except (ConnectionError, http.client.HTTPException):
            pass
        assert fault.allows(faulty.stop()), faulty.output

        log.start()
        wait_until(lambda: set(promised) <= set(log.leaves()), f"every promised leaf after {fault}")
        hashes = [leaf_hash(leaf) for leaf in log.leaves()]
        heads.append(log.head())
        assert all(ct.tree_hash(hashes[:size]) == root for _, size, root in heads)
        log.stop()
    log.verify()


@pytest.mark.skipif(not shutil.which("certspotter"), reason="certspotter is not installed")
def test_certspotter_finds_a_certificate(start, mint, tmp_path):
    log = start(1)
    grow(log, mint, 3)
    certificate = mint.certificate("www.watched.example")
    log.submit(certificate, mint.issuer)
    log.submit(mint.certificate("pre.watched.example", PRECERT_POISON), mint.issuer, precert=True)
    log.merged(5)
    (tmp_path / "watchlist").write_text(".watched.example\n")
    spotter = Process("certspotter", "-logs", ct.browser_list(tmp_path / "list.json", log),
                      "-watchlist", tmp_path / "watchlist", "-state_dir", tmp_path / "state",
                      "-stdout", env={"HOME": tmp_path})
    spotter.wait_for_output("pre.watched.example")
    assert "www.watched.example" in spotter.output
    assert ct.sha256(certificate.public_bytes(DER)).hex() in spotter.output
