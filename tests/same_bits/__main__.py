"""python -m tests.same_bits COMMIT [PREFIX ...] checks that every answer is as that commit gave it.

Both run here, side by side, as the last bits depend on the processor. Prefixes pick requests by name.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.cases import ROOT
from tests.support.commits import unpack_commit


def _start_recording(tree, prefixes, output):
    with output.open("w") as lines:
        return subprocess.Popen(
            [sys.executable, "-m", "tests.same_bits.record", *prefixes],
            cwd=ROOT,
            env=os.environ | {"PYTHONPATH": str(tree / "core"), "OPENBLAS_NUM_THREADS": "1"},
            stdout=lines,
        )


def first_difference(then, now, at=""):
    """In words, or None. Numbers are compared as written, so 0.0 is not -0.0. New fields are let pass."""
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        then, now = dict(enumerate(then)), dict(enumerate(now))
    if isinstance(then, dict) and isinstance(now, dict) and then.keys() <= now.keys():
        differences = (first_difference(then[key], now[key], f"{at}/{key}") for key in then)
        return next(filter(None, differences), None)
    return None if repr(then) == repr(now) else f"{at} was {then!r:.200} and is {now!r:.200}"


def main(commit, *prefixes):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        unpack_commit(commit, folder, "core")
        outputs = {folder: folder / "then.jsonl", ROOT: folder / "now.jsonl"}
        recorders = [_start_recording(tree, prefixes, output) for tree, output in outputs.items()]
        exit_codes = [recorder.wait() for recorder in recorders]
        if any(exit_codes):
            sys.exit("A run did not finish.")
        then, now = (list(map(json.loads, output.read_text().splitlines())) for output in outputs.values())
    changed = 0
    for before, after in zip(then, now, strict=True):
        if difference := first_difference(before, after):
            print(f"{before['name']}: {difference}")
            changed += 1
    print(f"{len(now) - changed} of {len(now)} requests give the same bits as {commit}.")
    sys.exit(1 if changed else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
