"""Runs the README's shell blocks as they stand, and checks the manual's links."""

import re

from harness.process import BUILD, SOURCE, Process, free_port, wait_until

README = (SOURCE / "README.md").read_text()


def test_the_commands_by_hand(tmp_path):
    script = "\n".join(re.findall(r"```sh\n(.*?)```", README, re.S))
    ports = {port: free_port() for port in ("8800", "8443", "8444")}
    script = re.sub("|".join(ports), lambda match: str(ports[match[0]]), script)
    # A person sees a server start; a loaded machine may need longer than the README's second.
    for pause, port in zip(re.findall(r"^sleep 1\b", script, re.M), ports.values(), strict=True):
        listening = f"until grep -q ':{port:04X} [0:]* 0A' /proc/net/tcp; do sleep 0.05; done"
        script = re.sub(f"^{pause}\\b", listening, script, count=1, flags=re.M)
    expected = re.findall(r"connect \d+ +# (.*)", script)

    (tmp_path / "build").symlink_to(BUILD)
    (tmp_path / "certs").symlink_to(SOURCE / "certs")
    shell = Process("bash", "-c", script, cwd=tmp_path, env={"TMPDIR": tmp_path}, stock=True)
    wait_until(lambda: shell.popen.poll() is not None, "the README's commands", timeout=180)

    verdicts = re.findall(r"^vitrine: ((?:proven|refused) .*)", shell.output, re.M)
    assert len(verdicts) == len(expected) == 6, shell.output
    for verdict, comment in zip(verdicts, expected):
        assert comment in verdict, shell.output
    assert shell.output.count("CONNECTION ESTABLISHED") == 4, shell.output


def test_links_lead_to_pages_and_every_page_is_listed():
    pages = sorted((SOURCE / "docs").glob("*.md"))
    for page in [SOURCE / "README.md", *pages]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    assert [page.name for page in pages if f"(docs/{page.name})" not in README] == []


def test_the_requirements_table_names_tests_that_exist():
    cited = re.findall(r"`([\w/.]+)::(\w+)`", (SOURCE / "docs/requirements.md").read_text())
    assert cited
    for path, name in cited:
        assert re.search(rf"\b{name}\b", (SOURCE / "test" / path).read_text()), f"{path}::{name}"
