"""The requests of examples/scripts."""

import json

from tests.support.cases import ROOT


def script_examples():
    paths = sorted((ROOT / "examples/scripts").glob("*.json"))
    assert paths
    return {path.stem: json.loads(path.read_text()) for path in paths}
