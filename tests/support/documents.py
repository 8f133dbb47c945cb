"""The requests that the documents show, run as they are written."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.cases import ROOT


def shell_blocks(path):
    return re.findall(r"```sh\n(.*?)```", path.read_text(), re.DOTALL)


def run_requests(path, url, checkout=None):
    """The answer to each curl in the document. Blocks share one shell, as a reader's would."""
    script = "\n".join(block for block in shell_blocks(path) if re.match(r"curl |[A-Z]+=|\.venv", block))
    strict_curl = 'curl() { command curl --silent --fail-with-body --noproxy "*" "$@" >&3 && echo >&3; }'
    script = f"set -e\nexec 3>&1 1>&2\n{strict_curl}\n{script.replace('http://127.0.0.1:8000', url)}"
    with tempfile.TemporaryDirectory() as name:  # for what the commands write
        (Path(name) / "examples").symlink_to(ROOT / "examples")
        (Path(name) / ".venv").symlink_to(sys.prefix)
        run = subprocess.run(["bash", "-c", script], capture_output=True, text=True, cwd=checkout or name)
    assert run.returncode == 0, run.stdout + run.stderr
    return [json.loads(line) for line in run.stdout.splitlines()]
