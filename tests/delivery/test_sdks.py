"""The generated clients, against a live service that needs a key."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import in_process
from tests.support.baskets import INDICES
from tests.support.cases import ROOT
from tests.support.processes import Service, environment
from tests.support.products import INDEX

OPENAPI = ROOT / "openapi"


def output_of(*command, **options):
    run = subprocess.run(command, capture_output=True, text=True, cwd=OPENAPI, **options)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


@pytest.mark.parametrize(
    "command",
    [[sys.executable, "examples/example.py"], ["npx", "tsx", "examples/example.ts"]],
    ids=["python", "typescript"],
)
def test_example(tmp_path, command):
    with Service(tmp_path, api_keys="sdk-key") as service:
        env = environment(url=service.url, api_key="sdk-key") | {"PYTHONPATH": "generated/python"}
        priced, *streamed, order, kappa, refused = output_of(*command, env=env).splitlines()
    expected = in_process.price()
    assert priced == f"price {expected.price:.4f}, bias {expected.bias:.4f}"
    assert streamed[0].startswith("running 9.34")
    assert streamed[-1].startswith("succeeded 9.345")
    assert (order, kappa) == ("order 1.0074", "kappa 2.5")
    assert refused.startswith("refused model.rho: Must be at least -1")


def test_the_python_client_reads_paths_in_each_format(service):
    script = f"""
import numpy as np
from heston_client import Client
from heston_client.api.paths import get_paths, get_paths_csv, get_paths_npz
from heston_client.models import PathsRequest
client = Client("{service.url}", httpx_args={{"trust_env": False}})
for model in ({INDEX}, {INDICES}):
    body = PathsRequest.from_dict({{"model": model, "times": [0.5, "1Y"], "paths": 5, "seed": 1}})
    prices = get_paths.sync(client=client, body=body).prices
    assert np.load(get_paths_npz.sync(client=client, body=body).payload)["prices"].tolist() == prices
    assert repr(np.ravel(prices)[-1].item()) in get_paths_csv.sync(client=client, body=body)
    print(np.shape(prices))
"""
    env = environment() | {"PYTHONPATH": "generated/python"}
    assert output_of(sys.executable, "-c", script, env=env) == "(5, 2)\n(3, 5, 2)\n"


def test_the_typescript_client_and_its_example_type_check():
    assert output_of("npx", "tsc") == ""


def test_the_python_client_has_every_operation():
    operations = re.findall(r'"operationId": "(\w+)"', (OPENAPI / "openapi.json").read_text())
    assert {path.stem for path in (OPENAPI / "generated/python").glob("*/api/*/[!_]*.py")} == set(operations)


def test_openapi_generator_accepts_the_document():
    validator = Path(sys.executable).with_name("openapi-generator-cli")
    assert "No validation issues detected" in output_of(validator, "validate", "--input-spec", "openapi.json")
