"""What the provider costs a handshake, nginx and curl.

Each variant is a process with its own openssl.cnf: X25519, and a P-256 chain with one intermediate.
Variants take turns in short batches on one CPU, and a row is the median ratio of neighbouring
batches, so that noise falls on both sides alike. A process's memory layout alone moves its time by a
few percent, so the processes are replaced many times. Baselines do not load the provider.
"""

import os
import random
import re
import shutil
import statistics
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import report
from harness.process import BUILD, PROVIDER, Process, run
from harness.servers import Nginx

HOSTS = 20 if report.QUICK else 1000
FILLERS = 100 if report.QUICK else 100_000
GENERATIONS = 1 if report.QUICK else 20
ROUNDS = 3 if report.QUICK else 9  # in each generation
BATCH = 5
COUNTED = 2 if report.QUICK else 20  # handshakes under callgrind
CLIENT, SERVER = 0, 1
ALL_CPUS = os.sched_getaffinity(0)
SYSTEM_ROOTS = Path("/etc/ssl/certs/ca-certificates.crt")

ORDER = random.Random(1)

Samples = defaultdict[str, list[list[float]]]
Counts = list[list[float]]
Timer = Callable[[int], list[float]]


class Site:
    def __init__(self, directory: str, *sizes: int) -> None:
        """`sizes` are the numbers that tls_site takes."""
        self.dir = Path(directory)
        self.dir.chmod(0o755)
        run(BUILD / "test/bench/tls_site", self.dir, *sizes, timeout=600)
        self.files = 0

    def env(self, client: bool = False, server: bool = False, **more: str) -> dict[str, str]:
        """An environment with its own configuration, and for a client its own copy of the state."""
        self.files += 1
        directives: dict[str, str] = {}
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


def take_turns(samples: Samples, variants: Mapping[str, Timer], firsts: range) -> None:
    for first in firsts:
        for name in ORDER.sample(list(variants), len(variants)):
            samples[name].append(variants[name](first))


def run_generation(samples: Samples, workers: dict[str, Worker], start: int) -> None:
    """Its first batch only warms the processes up."""
    for worker in workers.values():
        worker(start)
    take_turns(samples, workers, range(start + BATCH, start + (ROUNDS + 1) * BATCH, BATCH))
    for worker in workers.values():
        worker.close()


def added(samples: Samples, name: str, side: int) -> float:
    return statistics.median(a[side] - b[side] for a, b in zip(samples[name], samples["plain"]))


def ratio_row(measure: str, samples: Samples, name: str, side: int, target: float | None) -> None:
    ratio = statistics.median(a[side] / b[side] for a, b in zip(samples[name], samples["plain"]))
    base = statistics.median(each[side] for each in samples["plain"])
    detail = f"{added(samples, name, side):+.1f} us on {base:.0f} us"
    report.row(measure, ratio, "x", detail, at_most=target)


def count_instructions(site: Site, env: dict[str, str], *arguments: object) -> list[float]:
    """The client's and the server's, for one handshake of a warm process."""
    profile = env["OPENSSL_CONF"] + ".callgrind"
    # The worker flushes after each batch, so the second dump has the second batch alone.
    run("valgrind", "--tool=callgrind", f"--callgrind-out-file={profile}", "--compress-strings=no",
        "--dump-before=fflush", BUILD / "test/bench/tls_worker", *arguments,
        input=f"0 {BATCH}\n0 {COUNTED}\n", env=env, cwd=site.dir, timeout=300)
    text = Path(f"{profile}.2").read_text()
    return [sum(map(int, re.findall(rf"^cfn=timed_{side}_.*\ncalls=.*\n\S+ (\d+)", text, re.M))) / COUNTED
            for side in ("client", "server")]


def count_both(site: Site, env: dict[str, str], *arguments: object) -> Counts:
    """With that environment, and without the provider. Counts do not need a quiet CPU."""
    with ThreadPoolExecutor(initializer=os.sched_setaffinity, initargs=(0, ALL_CPUS)) as pool:
        return list(pool.map(lambda each: count_instructions(site, each, *arguments), (env, site.env())))


def instructions_row(counts: Counts, side: int) -> None:
    ours, plain = counts
    report.row("  the same in instructions", ours[side] / plain[side], "x",
               f"{ours[side] - plain[side]:+,.0f} on {plain[side]:,.0f}")


def require_same_head(site: Site) -> None:
    env = site.env(client=True, server=True, messages="all")
    said = run(BUILD / "test/bench/tls_worker", 2, input="0 2\n", env=env, cwd=site.dir).stderr
    assert said.count("same_head proof of") == 4 and "PSK" not in said, said


def one_host(site: Site) -> None:
    samples: Samples = defaultdict(list)
    for _ in range(GENERATIONS):
        run_generation(samples, {
            "plain": Worker(site, site.env(), 1),
            "same_head": Worker(site, site.env(client=True, server=True), 1),
            "standard": Worker(site, site.env(client=True, server=True, state="none"), 1),
            "ct": Worker(site, site.env(), 1, "ct"),
            "unasked": Worker(site, site.env(server=True), 1),
            "unanswered": Worker(site, site.env(client=True, policy="poison"), 1),
        }, 0)
    counts = count_both(site, site.env(client=True, server=True), 1)
    ratio_row("client handshake CPU, same_head, state on disk", samples, "same_head", CLIENT, 1.04)
    instructions_row(counts, CLIENT)
    ratio_row("client handshake CPU, standard proof, no state", samples, "standard", CLIENT, None)
    ours, theirs = added(samples, "same_head", CLIENT), added(samples, "ct", CLIENT)
    # The cost may vanish in the noise, which says nothing of how many times smaller it is.
    report.row("client's added cost: two SCTs and OCSP over ours", theirs / max(ours, 1), "x",
               f"{theirs:+.1f} us against {ours:+.1f} us", at_least=5)
    ratio_row("server handshake CPU", samples, "same_head", SERVER, 1.03)
    instructions_row(counts, SERVER)
    ratio_row("server with the provider, client without", samples, "unasked", SERVER, 1.02)
    ratio_row("client with the provider, server without", samples, "unanswered", CLIENT, 1.02)


def new_hosts(site: Site) -> None:
    samples: Samples = defaultdict(list)
    for generation in range(GENERATIONS):
        run_generation(samples, {
            "plain": Worker(site, site.env(), HOSTS),
            "cold": Worker(site, site.env(client=True, server=True), HOSTS),
        }, generation * (ROUNDS + 1) * BATCH)
    ratio_row("client handshake CPU, a new host each time", samples, "cold", CLIENT, 1.10)
    ratio_row("server handshake CPU, each chain's very first", samples, "cold", SERVER, None)


def start_nginx(site: Site, env: dict[str, str]) -> Nginx:
    hosts = [f"server_name host{n}.example; ssl_certificate {site.dir}/{n}.pem;"
             f"ssl_certificate_key {site.dir}/{n}.pem; return 204;" for n in range(HOSTS)]
    return Nginx(tempfile.mkdtemp(dir=site.dir), hosts, env, workers=1,
                 http="server_names_hash_max_size 8192;")


def cpu_microseconds(pid: object) -> float:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1000


def warm_up_together(clients: list[Worker]) -> None:
    """A pass over all hosts, which is not timed and so may use every CPU."""
    def warm_up(client: Worker) -> None:
        os.sched_setaffinity(client.popen.pid, ALL_CPUS)
        client(0, HOSTS)
        os.sched_setaffinity(client.popen.pid, os.sched_getaffinity(0))

    with ThreadPoolExecutor() as pool:
        list(pool.map(warm_up, clients))


def nginx_timer(nginx: Nginx, client: Worker) -> Timer:
    client(HOSTS - BATCH)
    (pid,) = nginx.worker_pids()

    def batch(first: int) -> list[float]:
        before = cpu_microseconds(pid)
        client(first)
        return [0, (cpu_microseconds(pid) - before) / BATCH]

    return batch


def curl_timer(port: int, roots: Path, env: dict[str, str], changed: Path | None = None) -> Timer:
    """`changed` is a state file to touch before each request, which outdates its cache."""
    command = ["curl", "-q", "-sS", "--fail", "--cacert", str(roots), "--capath", "/nonexistent",
               "--resolve", f"host0.example:{port}:127.0.0.1", f"https://host0.example:{port}/"]

    def request(_: int) -> list[float]:
        if changed:
            changed.touch()
        _, status, usage = os.wait4(os.posix_spawnp("curl", command, env), 0)
        assert status == 0
        return [(usage.ru_utime + usage.ru_stime) * 1e6]

    return request


def in_nginx(site: Site) -> None:
    """Each certificate is used in turn, after a first pass that loads its staple."""
    samples: Samples = defaultdict(list)
    for _ in range(GENERATIONS // 8 + 1):
        servers = {"plain": start_nginx(site, site.env()),
                   "stapling": start_nginx(site, site.env(server=True))}
        clients = {name: Worker(site, site.env(client=True, policy=policy), HOSTS, servers[name].port)
                   for name, policy in (("plain", "poison"), ("stapling", "require"))}
        warm_up_together(list(clients.values()))
        timers = {name: nginx_timer(servers[name], clients[name]) for name in servers}
        take_turns(samples, timers, range(0, HOSTS, BATCH))
        for name, server in servers.items():
            clients[name].close()
            server.stop()
    ratio_row(f"nginx handshake CPU, {HOSTS:,} certificates", samples, "stapling", SERVER, 1.05)


def in_curl(site: Site) -> None:
    nginx = start_nginx(site, site.env(server=True))
    bundle = site.dir / "bundle.pem"
    bundle.write_text(SYSTEM_ROOTS.read_text() + (site.dir / "roots.pem").read_text())
    for trusting, roots, outside_target in (("one root", site.dir / "roots.pem", 1.04),
                                            ("the system's roots", bundle, None)):
        envs = {"plain": site.env(), "inside": site.env(client=True),
                "outside": site.env(client=True, scope="elsewhere.example")}
        timers = {name: curl_timer(nginx.port, roots, env) for name, env in envs.items()}
        timers["changed"] = curl_timer(nginx.port, roots, site.env(client=True), site.dir / f"{site.files}.db")
        samples: Samples = defaultdict(list)
        take_turns(samples, timers, range(4 * GENERATIONS))
        ratio_row(f"CPU of one curl request, trusting {trusting}", samples, "inside", CLIENT, 1.10)
        ratio_row("  the first after the state has changed", samples, "changed", CLIENT, None)
        ratio_row("  outside scope", samples, "outside", CLIENT, outside_target)


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="vitrine-bench-") as directory:
        site = Site(directory, HOSTS, FILLERS)
        require_same_head(site)
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        try:
            one_host(site)
            new_hosts(site)
            in_nginx(site)
            in_curl(site)
        finally:
            Process.stop_all()


if __name__ == "__main__":
    main()
