"""The project as it was at an earlier commit."""

import subprocess

from tests.support.cases import ROOT


def unpack_commit(commit, folder, *paths):
    """Only these paths, if any are given."""
    archive = subprocess.run(["git", "archive", commit, *paths], cwd=ROOT, check=True, stdout=subprocess.PIPE)
    subprocess.run(["tar", "-x"], cwd=folder, check=True, input=archive.stdout)


def on_commit(commit, folder):
    """Unpacks it, and gives the words that make a command run its code."""
    unpack_commit(commit, folder)
    packages = ":".join(str(folder / each) for each in ("core", "service", "worker"))
    return ["env", f"PYTHONPATH={packages}"]
