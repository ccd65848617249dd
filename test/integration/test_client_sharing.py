"""Many processes on one state file, with the real log, stapler and nginx."""

import json
import re
import signal
import sys
import time
from collections import Counter

from harness.process import Process, vitrine, wait_until
from harness.servers import Nginx
from harness.site import open_site
from harness.tls import openssl_cnf

PROCESSES = 16
ROUNDS = 5
CONNECTIONS = 40  # in each round

# Makes a round of full handshakes for each line of input.
CLIENT = """
import socket, ssl, sys
port, roots, connections = int(sys.argv[1]), sys.argv[2], int(sys.argv[3])
context = ssl.create_default_context(cafile=roots)
for line in sys.stdin:
    for number in range(connections):
        with socket.create_connection(("127.0.0.1", port)) as plain:
            context.wrap_socket(plain, server_hostname=f"host{number % 3}.example.com").close()
    print("finished", line, end="", flush=True)
"""


class Farm:
    """nginx, with a certificate that the test renews and staples that it refreshes."""

    def __init__(self, site):
        self.site = site
        self.identities = [site.pki.leaf("*.example.com", poison=True)]
        self.staple()
        env = openssl_cnf(site.dir / "server.cnf", staples=site.staples)
        self.nginx = Nginx(site.dir, [Nginx.host("_", *self.identities)], env)

    def staple(self):
        self.site.staple(*self.identities)
        self.stapled = time.monotonic()

    def keep_fresh(self):
        """On a slow machine, a round may outlast a staple."""
        if time.monotonic() - self.stapled > 4:
            self.staple()

    def renew(self):
        self.identities.append(self.site.pki.leaf("*.example.com", poison=True))
        self.staple()
        old = self.nginx.worker_pids()
        self.nginx.configure([Nginx.host("_", self.identities[-1])])
        self.nginx.popen.send_signal(signal.SIGHUP)
        wait_until(lambda: self.nginx.worker_pids() - old, "nginx to reload")

    def await_entry(self):
        """Refreshes the staples once the log has grown."""
        before = self.site.log.get("/get-tree").body
        wait_until(lambda: self.site.log.get("/get-tree").body != before, "a log entry")
        self.staple()


def test_16_processes_make_200_connections_each_without_a_failure():
    with open_site(max_behind="16s", interval="1s") as site:
        farm = Farm(site)
        state = site.dir / "client.db"
        env = openssl_cnf(site.dir / "client.cnf", logs=site.logs, state=state, policy="require",
                          messages="all")
        command = [sys.executable, "-IS", "-c", CLIENT, farm.nginx.port, site.roots, CONNECTIONS]
        clients = [Process(*command, env=env, stock=True) for _ in range(PROCESSES)]
        for number in range(ROUNDS):
            for client in clients:
                client.popen.stdin.write(f"round {number}\n".encode())
                client.popen.stdin.flush()
            # Either happens while the clients connect.
            if number % 2 == 1:
                farm.renew()
            else:
                farm.await_entry()
            for client in clients:
                client.wait_for(lambda: finished(farm, client, number), "finishing a round")

        lines = [line for client in clients for line in client.output.splitlines()]
        assert [line for line in lines if not line.startswith(("vitrine: proven", "finished"))] == []
        proofs = Counter(re.findall(r"(\w+) proof of", "\n".join(lines)))
        assert sum(proofs.values()) == PROCESSES * ROUNDS * CONNECTIONS
        assert set(proofs) == {"provisional", "same_head", "standard"}

        farm.await_entry()
        vitrine("resolve", "--all", "--no-background", "--logs", site.logs, "--state", state)
        held = json.loads(vitrine("state", "--json", "--state", state).stdout)
        assert held["records"] == [] and held["retry"] == [] and held["reports"]["stored"] == 0
        assert len(held["logs"][0]["views"]) == 1


def finished(farm, client, number):
    farm.keep_fresh()
    return f"finished round {number}" in client.output
