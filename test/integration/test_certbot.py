"""A certificate from pebble, by way of certbot and the deploy hook of docs/certbot.md."""

import json
import os
import re
import shutil
import ssl
import urllib.request

import pytest
from harness.log import Log
from harness.pki import Identity, Pki
from harness.process import BUILD, SOURCE, Process, free_port, run, vitrine
from harness.tls import SServer, under_exec

NAME = "site.test"

pytestmark = pytest.mark.skipif(not (shutil.which("pebble") and shutil.which("certbot")),
                                reason="needs pebble and certbot")


class Pebble:
    """An ACME server on loopback that validates nothing, and has no name server to ask."""

    def __init__(self, directory):
        pki = Pki(directory)
        listener = pki.leaf("127.0.0.1")
        port, management = free_port(), free_port()
        config = directory / "pebble.json"
        config.write_text(json.dumps({"pebble": {
            "listenAddress": f"127.0.0.1:{port}",
            "managementListenAddress": f"127.0.0.1:{management}",
            "certificate": str(listener.chain), "privateKey": str(listener.key),
            "httpPort": free_port(), "tlsPort": free_port(),
        }}))
        switches = {"PEBBLE_VA_ALWAYS_VALID": 1, "PEBBLE_VA_NOSLEEP": 1, "PEBBLE_WFE_NONCEREJECT": 0}
        server = Process("pebble", "-config", config, "-dnsserver", f"127.0.0.1:{free_port()}",
                         env=switches)
        server.wait_for_port(port).wait_for_port(management)
        self.url, self.listener_roots = f"https://127.0.0.1:{port}/dir", pki.roots
        self.roots = directory / "issuing-root.pem"
        trust = ssl.create_default_context(cafile=pki.roots)
        with urllib.request.urlopen(f"https://127.0.0.1:{management}/roots/0", context=trust) as root:
            self.roots.write_bytes(root.read())


def documented_hook(path, logs, staples):
    """The manual's hook, with this test's paths, and a marker in place of the server's reload."""
    script = re.search(r"```sh\n(.*?)```", (SOURCE / "docs" / "certbot.md").read_text(), re.S)[1]
    for documented, ours in [("/etc/vitrine/logs.conf", logs), ("/var/lib/vitrine/staples", staples),
                             ("systemctl reload nginx", 'touch "$0.reloaded"')]:
        assert documented in script
        script = script.replace(documented, str(ours))
    path.write_text(script)
    path.chmod(0o700)
    return path


def test_deploy_hook_staples_and_curl_verifies(tmp_path):
    pebble = Pebble(tmp_path / "pebble")
    log = Log(tmp_path / "log", roots=pebble.roots).start()
    staples, home = tmp_path / "staples", tmp_path / "certbot"
    hook = documented_hook(tmp_path / "hook", log.conf, staples)
    issued = run("certbot", "certonly", "--server", pebble.url, "--non-interactive", "--agree-tos",
                 "--register-unsafely-without-email", "--webroot", "-w", tmp_path, "-d", NAME,
                 "--config-dir", home, "--work-dir", home, "--logs-dir", home, "--deploy-hook", hook,
                 env={"REQUESTS_CA_BUNDLE": pebble.listener_roots,
                      "PATH": f"{BUILD}:{os.environ['PATH']}"})
    assert (tmp_path / "hook.reloaded").exists(), issued.stdout + issued.stderr

    live = home / "live" / NAME
    identity = Identity(NAME, live / "cert.pem", live / "fullchain.pem", live / "privkey.pem")

    def curl(server, status):
        command = ["curl", "-q", "-sS", "--cacert", pebble.roots, "--resolve",
                   f"{NAME}:{server.port}:127.0.0.1", f"https://{NAME}:{server.port}/"]
        directives = {"logs": log.conf, "policy": "require", "state": "none", "messages": "all"}
        return run(*under_exec(*command, **directives), status=status).stderr

    assert f"vitrine: proven {NAME}" in curl(SServer(identity, staples=staples), 0)
    assert "[no_proof]" in curl(SServer(identity), 60)
    vitrine("monitor", "--once", "--logs", log.conf, "--cert", live,
            "--known", home / "archive" / NAME, "--state", tmp_path / "monitor.db")
