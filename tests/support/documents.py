"""The requests that the documents show, run as they are written."""

import json
import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.cases import ROOT


def shell_blocks(path):
    return re.findall(r"```sh\n(.*?)```", path.read_text(), re.DOTALL)


@contextmanager
def _scratch_checkout():
    """For what the commands write."""
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "examples").symlink_to(ROOT / "examples")
        (Path(name) / ".venv").symlink_to(sys.prefix)
        yield name


def _run(script, url, checkout):
    script = f"set -e -o pipefail\nexport no_proxy='*'\n{script.replace('http://127.0.0.1:8000', url)}"
    with _scratch_checkout() as scratch:
        run = subprocess.run(["bash", "-c", script], capture_output=True, text=True, cwd=checkout or scratch)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def check_readme(url, checkout=None):
    """Runs each of its commands but `make`, and compares what they print with what it shows."""
    readme = (checkout or ROOT) / "README.md"
    blocks = [block for block in shell_blocks(readme) if not block.startswith("make")]
    job, stream, study, note = (_run(block, url, checkout) for block in blocks)
    shown_stream, shown_note = re.findall(r"```text\n(.*?)```", readme.read_text(), re.DOTALL)

    def numbers(text):
        return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]

    assert json.loads(job)["result"]["error_bound"] <= 0.01
    assert len(stream.splitlines()) > 2
    assert numbers(stream)[-4:] == pytest.approx(numbers(shown_stream)[-4:], abs=0.001)
    assert f'`"order": {json.loads(study)["result"]["order"]:.3f}`' in readme.read_text()
    assert numbers(note[note.index("| Figure") :]) == pytest.approx(numbers(shown_note), abs=2e-4)


def run_requests(path, url):
    """The answer to each curl in the document. Blocks share one shell, as a reader's would."""
    script = "\n".join(block for block in shell_blocks(path) if re.match(r"curl |[A-Z]+=|\.venv", block))
    strict_curl = 'curl() { command curl --silent --fail-with-body "$@" >&3 && echo >&3; }'
    answers = _run(f"exec 3>&1 1>&2\n{strict_curl}\n{script}", url, checkout=None)
    return [json.loads(line) for line in answers.splitlines()]
