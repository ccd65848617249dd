"""What the provider costs a handshake, nginx and curl.

Each variant is a process with its own openssl.cnf: X25519, and a P-256 chain with one intermediate.
Variants take turns in short batches on one CPU, and a row is the median ratio of neighbouring
batches, so that noise falls on both sides alike. Baselines do not load the provider.
"""

import os
import random
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import report
from harness.process import BUILD, PROVIDER, Process, run
from harness.servers import Nginx

HOSTS = 20 if report.QUICK else 1000
FILLERS = 100 if report.QUICK else 100_000
ROUNDS = 4 if report.QUICK else 300
BATCH = 5
CLIENT, SERVER = 0, 1
SYSTEM_ROOTS = Path("/etc/ssl/certs/ca-certificates.crt")

Samples = dict[str, list[list[float]]]


class Site:
    def __init__(self, directory: str) -> None:
        self.dir = Path(directory)
        self.dir.chmod(0o755)
        run(BUILD / "test/bench/tls_site", self.dir, HOSTS, FILLERS, timeout=600)
        self.files = 0

    def env(self, client: bool = False, server: bool = False, **more: str) -> dict[str, str]:
        """An environment with its own configuration, and for a client its own copy of the state."""
        self.files += 1
        directives = {}
        if client:
            state = shutil.copy(self.dir / "client.db", self.dir / f"{self.files}.db")
            directives |= {"logs": f"{self.dir}/logs.conf", "state": str(state), "policy": "require"}
        if server:
            directives["staples"] = f"{self.dir}/staples"
        text = "openssl_conf = init\n[ssl]\nsystem_default = tls\n[tls]\nGroups = X25519\n"
        text += "[init]\nssl_conf = ssl\n"
        if directives:
            text += "providers = providers\n[providers]\ndefault = on\nvitrine = own\n"
            text += f"[on]\nactivate = 1\n[own]\nactivate = 1\nmodule = {PROVIDER}\n"
            text += "".join(f"{name} = {value}\n" for name, value in (directives | more).items())
        path = self.dir / f"{self.files}.cnf"
        path.write_text(text)
        return {"OPENSSL_CONF": str(path)}


class Worker:
    def __init__(self, site: Site, env: dict[str, str], *arguments: object) -> None:
        command = [str(word) for word in (BUILD / "test/bench/tls_worker", *arguments)]
        self.popen = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                      text=True, cwd=site.dir, env=env)

    def __call__(self, first: int, count: int = BATCH) -> list[float]:
        assert self.popen.stdin and self.popen.stdout
        print(first, count, file=self.popen.stdin, flush=True)
        client, server = self.popen.stdout.readline().split()
        return [float(client), float(server)]

    def close(self) -> None:
        self.popen.communicate()


def take_turns(variants: dict[str, Callable[[int], list[float]]], firsts: range) -> Samples:
    samples: Samples = {name: [] for name in variants}
    order = random.Random(1)
    for first in firsts:
        for name in order.sample(list(variants), len(variants)):
            samples[name].append(variants[name](first))
    return samples


def added(samples: Samples, name: str, side: int) -> float:
    return statistics.median(a[side] - b[side] for a, b in zip(samples[name], samples["plain"]))


def ratio_row(measure: str, samples: Samples, name: str, side: int, target: float | None) -> None:
    ratio = statistics.median(a[side] / b[side] for a, b in zip(samples[name], samples["plain"]))
    base = statistics.median(each[side] for each in samples["plain"])
    detail = f"{added(samples, name, side):+.1f} us on {base:.0f} us"
    report.row(measure, ratio, "x", detail, at_most=target)


def require_same_head(site: Site) -> None:
    env = site.env(client=True, server=True, messages="all")
    said = run(BUILD / "test/bench/tls_worker", 2, input="0 2\n", env=env, cwd=site.dir).stderr
    assert said.count("same_head proof of") == 4 and "PSK" not in said, said


def one_host(site: Site) -> None:
    workers = {
        "plain": Worker(site, site.env(), 1),
        "same_head": Worker(site, site.env(client=True, server=True), 1),
        "standard": Worker(site, site.env(client=True, server=True, state="none"), 1),
        "ct": Worker(site, site.env(), 1, "ct"),
        "unasked": Worker(site, site.env(server=True), 1),
        "unanswered": Worker(site, site.env(client=True, policy="poison"), 1),
    }
    for worker in workers.values():
        worker(0, 20)
    samples = take_turns(dict(workers), range(ROUNDS))
    for worker in workers.values():
        worker.close()
    ratio_row("client handshake CPU, same_head, state on disk", samples, "same_head", CLIENT, 1.05)
    ratio_row("client handshake CPU, standard proof, no state", samples, "standard", CLIENT, None)
    ours, theirs = added(samples, "same_head", CLIENT), added(samples, "ct", CLIENT)
    # The cost may vanish in the noise, which says nothing of how many times smaller it is.
    report.row("client's added cost: two SCTs and OCSP over ours", theirs / max(ours, 1), "x",
               f"{theirs:+.1f} us against {ours:+.1f} us", at_least=5)
    ratio_row("server handshake CPU", samples, "same_head", SERVER, 1.03)
    ratio_row("server with the provider, client without", samples, "unasked", SERVER, 1.02)
    ratio_row("client with the provider, server without", samples, "unanswered", CLIENT, 1.02)


def new_hosts(site: Site) -> None:
    workers = {
        "plain": Worker(site, site.env(), HOSTS),
        "cold": Worker(site, site.env(client=True, server=True), HOSTS),
    }
    for worker in workers.values():
        worker(0)
    samples = take_turns(dict(workers), range(BATCH, HOSTS, BATCH))
    for worker in workers.values():
        worker.close()
    ratio_row("client handshake CPU, a new host each time", samples, "cold", CLIENT, 1.10)
    ratio_row("server handshake CPU, each chain's very first", samples, "cold", SERVER, None)


def start_nginx(site: Site, name: str, env: dict[str, str]) -> Nginx:
    (site.dir / name).mkdir()
    hosts = [f"server_name host{n}.example; ssl_certificate {site.dir}/{n}.pem;"
             f"ssl_certificate_key {site.dir}/{n}.pem; return 204;" for n in range(HOSTS)]
    return Nginx(site.dir / name, hosts, env, workers=1, http="server_names_hash_max_size 8192;")


def nginx_timer(nginx: Nginx, client: Worker) -> Callable[[int], list[float]]:
    client(0, HOSTS)
    (pid,) = nginx.worker_pids()

    def microseconds() -> float:
        return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1000

    def batch(first: int) -> list[float]:
        before = microseconds()
        client(first)
        return [0, (microseconds() - before) / BATCH]

    return batch


def curl_timer(port: int, roots: Path, env: dict[str, str]) -> Callable[[int], list[float]]:
    command = ["curl", "-q", "-sS", "--fail", "--cacert", str(roots), "--capath", "/nonexistent",
               "--resolve", f"host0.example:{port}:127.0.0.1", f"https://host0.example:{port}/"]

    def request(_: int) -> list[float]:
        _, status, usage = os.wait4(os.posix_spawnp("curl", command, env), 0)
        assert status == 0
        return [(usage.ru_utime + usage.ru_stime) * 1e6]

    return request


def real_programs(site: Site) -> None:
    servers = {"plain": start_nginx(site, "plain", site.env()),
               "stapling": start_nginx(site, "stapling", site.env(server=True))}
    clients = {
        "plain": Worker(site, site.env(client=True, policy="poison"), HOSTS, servers["plain"].port),
        "stapling": Worker(site, site.env(client=True), HOSTS, servers["stapling"].port),
    }
    timers = {name: nginx_timer(servers[name], clients[name]) for name in servers}
    samples = take_turns(timers, range(0, 2 * ROUNDS * BATCH, BATCH))
    for client in clients.values():
        client.close()
    ratio_row(f"nginx handshake CPU, {HOSTS:,} certificates", samples, "stapling", SERVER, 1.03)

    bundle = site.dir / "bundle.pem"
    bundle.write_text(SYSTEM_ROOTS.read_text() + (site.dir / "roots.pem").read_text())
    for trusting, roots in (("one root", site.dir / "roots.pem"), ("the system's roots", bundle)):
        timers = {name: curl_timer(servers["stapling"].port, roots, site.env(client=name == "curl"))
                  for name in ("plain", "curl")}
        samples = take_turns(timers, range(ROUNDS // 3 + 1))
        ratio_row(f"CPU of one curl request, trusting {trusting}", samples, "curl", CLIENT, 1.10)


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="vitrine-bench-") as directory:
        site = Site(directory)
        require_same_head(site)
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        try:
            one_host(site)
            new_hosts(site)
            real_programs(site)
        finally:
            Process.stop_all()


if __name__ == "__main__":
    main()
