"""python -m benchmarks.orders prints each scheme's observed order on the paper's calls, without noise."""

from multiprocessing import Pool

from heston_core.contract.choices import Scheme
from tests.support.cases import PAPER_CASES
from tests.support.in_process import codes, study

_CALLS = [case for case in PAPER_CASES if case["payoff"]["type"] == "call"][::2]


def _cell(scheme: Scheme, case: dict) -> str:
    steps = [8 * 2**level for level in range(8)]
    result = study(
        model=case["model"], payoff=case["payoff"], scheme=scheme, steps=steps, method="deterministic"
    )
    assert "accuracy_not_reached" not in codes(result), f"{scheme} on {case['name']}"
    fitted, last = (
        "-" if each is None else f"{each:.2f}" for each in (result.order, result.levels[-1].local_order)
    )
    mark = "\\*" if "bias_changes_sign" in codes(result) else ""
    return f"{fitted}{mark}, {last} ({result.levels[-1].bias:.1e})"


if __name__ == "__main__":
    indices = (2 * m["kappa"] * m["theta"] / m["sigma"] ** 2 for m in (case["model"] for case in _CALLS))
    print("| Scheme |", *(f"Model {n}, nu = {index:.2f} |" for n, index in enumerate(indices, 1)))
    print("|---" * 5 + "|")
    with Pool() as pool:
        for scheme in Scheme:
            cells = pool.starmap(_cell, [(scheme, case) for case in _CALLS], 1)
            print(f"| `{scheme}` |", *(f"{cell} |" for cell in cells), flush=True)
