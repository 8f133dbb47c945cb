import subprocess

import pytest

from tests.support.cases import PAPER_CASES, case_name
from tests.support.processes import HESTON, environment, free_port


def test_reproduce_paper_prints_all_24_cells(service):
    command = [HESTON, "reproduce-paper", "--url", service.url]
    table = subprocess.run(command, capture_output=True, text=True, check=True, env=environment()).stdout
    rows = [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines() if "| Model " in line
    ][1:]
    for (model, scheme, payoff, printed, sampled, exact), case in zip(rows, PAPER_CASES, strict=True):
        assert f"{model.lower()}-{scheme}_euler-{payoff}" == case_name(case)
        assert float(printed) == case["paper_order"]
        assert float(exact) == pytest.approx(case["order"], abs=1e-3)
        order, _, error, *unresolved = sampled.split()
        assert unresolved or float(order) == pytest.approx(case["order"], abs=4 * float(error) + 2e-3)


def test_reproduce_paper_says_when_no_service_answers():
    command = [HESTON, "reproduce-paper", "--url", f"http://127.0.0.1:{free_port()}"]
    run = subprocess.run(command, capture_output=True, text=True, env=environment())
    assert run.returncode == 1
    assert "Start one with `heston serve`" in run.stderr
