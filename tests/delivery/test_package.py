"""Installed outside the checkout, from a wheel and from a git URL."""

import subprocess
import sys

import pytest

from tests.support.cases import ROOT, SMALL
from tests.support.processes import Service

UV = ROOT / ".tools/bin/uv"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_heston_prices_and_serves_its_console(tmp_path, source):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([UV, "build", "--out-dir", tmp_path, ROOT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    subprocess.run([UV, "venv", "--python", sys.executable, "env"], cwd=tmp_path, check=True)
    subprocess.run(
        [UV, "pip", "install", "--compile-bytecode", "--python", "env", requirement], cwd=tmp_path, check=True
    )

    with Service(tmp_path, command=tmp_path / "env/bin/heston", kernel_cache=tmp_path / "kernels") as service:
        assert service.http.run(SMALL)["reference"] == pytest.approx(9.28511687)
        console = ROOT / "service/heston_service/console"
        assert service.http.get("/").content == (console / "index.html").read_bytes()
        for path in filter(lambda path: path.is_file(), console.rglob("*")):
            assert service.http.get(f"/console/{path.relative_to(console)}").status_code == 200
