import subprocess
import sys
from pathlib import Path

from tests.support.processes import Service


def test_schemathesis_finds_no_500_and_nothing_off_the_schema(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,"
    checks += "response_headers_conformance,response_schema_conformance"
    # Small limits, so that every job that it invents ends at once.
    with Service(tmp_path, max_work=2e8, max_steps=300) as service:
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{service.url}/openapi.json",
            "--checks",
            checks,
        ]
        command += [
            "--seed",
            "1",
            "--max-examples",
            "15",
            "--phases",
            "examples,fuzzing",
            "--generation-database",
            "none",
        ]
        command += ["--suppress-health-check", "all", "--request-timeout", "70"]
        run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        assert run.returncode == 0, run.stdout
        assert "ERROR" not in service.log
