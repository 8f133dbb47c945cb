"""The README's commands, in a clone that has nothing installed."""

import os
import signal
import subprocess

from tests.support.cases import ROOT
from tests.support.documents import check_readme, shell_blocks
from tests.support.processes import Program, environment, eventually, free_port, is_gone


def test_make_run_serves_the_readmes_requests(tmp_path):
    clone, port = tmp_path / "clone", free_port()
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    run, _, test, *_ = shell_blocks(clone / "README.md")
    assert test.strip() in (ROOT / ".ci/run").read_text().splitlines()
    env = {name: value for name, value in environment(port=port).items() if not name.startswith("MAKE")}
    with Program(run.split(), clone / "run.log", env | {"XDG_CACHE_HOME": str(tmp_path / "cache")}) as make:
        make.wait_for_log("Heston is at")
        (serve,) = make.children()
        started = [serve, *serve.children()]
        try:
            check_readme(f"http://127.0.0.1:{port}", clone)
        finally:
            os.killpg(make.process.pid, signal.SIGINT)
        eventually(lambda: all(map(is_gone, started)))
    assert not (clone / ".venv/bin/pytest").exists()
