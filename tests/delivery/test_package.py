"""Installed outside the checkout: a wheel on the oldest dependencies, and a git URL on the newest."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.support.cases import ROOT, SMALL
from tests.support.processes import Service, environment
from tests.support.script_examples import script_examples

UV = ROOT / ".tools/bin/uv"


@pytest.mark.timeout(480)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_heston_prices_and_serves_its_console(tmp_path, source):
    requirements = [f"git+{ROOT.as_uri()}"]
    if source == "wheel":
        subprocess.run([UV, "build", "--out-dir", tmp_path, ROOT], check=True)
        # With the lowest version that it allows of each dependency.
        dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
        requirements = [*tmp_path.glob("*.whl"), "--resolution", "lowest-direct", *dependencies]
    subprocess.run([UV, "venv", "--python", sys.executable, "env"], cwd=tmp_path, check=True)
    subprocess.run(
        [UV, "pip", "install", "--compile-bytecode", "--python", "env", *requirements],
        cwd=tmp_path,
        check=True,
    )

    with Service(tmp_path, command=tmp_path / "env/bin/heston", kernel_cache=tmp_path / "kernels") as service:
        assert service.http.run(SMALL)["reference"] == pytest.approx(9.28511687)
        assert [name for name, _ in service.http.events(service.http.submit(SMALL))][-1] == "succeeded"
        assert service.http.metric("heston_redis_up") == 1
        assert service.http.get("/openapi.json").json()["paths"]
        assert "Unknown field" in service.http.post("/v1/prices", json=SMALL | {"x" * 40_000: 1}).text
        console = ROOT / "service/heston_service/console"
        assert service.http.get("/").content == (console / "index.html").read_bytes()
        for path in filter(lambda path: path.is_file(), console.rglob("*")):
            assert service.http.get(f"/console/{path.relative_to(console)}").status_code == 200
        assert service.http.get("/console/script-examples.json").json() == script_examples()
    if source == "wheel":
        check_the_python_example(tmp_path)


def check_the_python_example(folder):
    """It has the kernels that the service compiled."""
    python = folder / "env/bin/python"
    subprocess.run([UV, "pip", "install", "--python", python, "matplotlib"], check=True)
    for name in ("note.py", "chain.csv"):
        shutil.copy(ROOT / "examples" / name, folder)
    env = environment(kernel_cache=folder / "kernels") | {"MPLCONFIGDIR": str(folder / "matplotlib")}
    printed = subprocess.run(
        [python, "note.py"], cwd=folder, env=env, stdout=subprocess.PIPE, text=True, check=True
    )
    found, shown = (
        float(re.search(r"The note is worth ([\d.]+)", text)[1])
        for text in (printed.stdout, (ROOT / "docs/python.md").read_text())
    )
    assert found == pytest.approx(shown, abs=2e-4)
    assert (folder / "paths.png").read_bytes().startswith(b"\x89PNG")

    (folder / "slip.py").write_text("import heston\n\nheston.price().prize\n")
    mypy = [sys.executable, "-m", "mypy", "--strict", "--python-executable", python, "note.py", "slip.py"]
    report = subprocess.run(mypy, cwd=folder, capture_output=True, text=True).stdout
    (error,) = [line for line in report.splitlines() if ": error:" in line]
    assert error.startswith('slip.py:3: error: "PriceResult" has no attribute "prize"')
