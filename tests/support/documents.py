"""The requests that the documents show, run as they are written."""

import json
import re
import subprocess

from tests.support.cases import ROOT


def shell_blocks(path):
    return re.findall(r"```sh\n(.*?)```", path.read_text(), re.DOTALL)


def run_requests(path, url):
    """The answer to each curl in the document. Blocks share one shell, as a reader's would."""
    script = "\n".join(block for block in shell_blocks(path) if re.match("curl |[A-Z]+=", block))
    strict_curl = 'curl() { command curl --silent --fail-with-body --noproxy "*" "$@" && echo; }'
    script = f"set -e\n{strict_curl}\n{script.replace('http://127.0.0.1:8000', url)}"
    run = subprocess.run(["bash", "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert run.returncode == 0, run.stdout + run.stderr
    return [json.loads(line) for line in run.stdout.splitlines()]
