"""python -m tests.support.stored_sample writes a data folder in the current format, with jobs in all states.

Run it once for each new format version. The samples of earlier versions must never be written again.
"""

import json
import shutil
import signal
import tempfile
from pathlib import Path

from heston_core.contract.calibration import EXAMPLE_CALIBRATION
from heston_core.jobs.keys import FORMAT_VERSION
from tests.support.baskets import INDEX_A, INDEX_B, INDICES, QUANTO, WORST_KNOCK_IN, WORST_NOTE, several
from tests.support.cases import ASIAN, BARRIER, CALL, DATA, ENDLESS, MODEL_1, OVERFLOWING, REQUEST, SMALL
from tests.support.leverages import FIXED_DROPS, LEVERED
from tests.support.processes import Service, eventually
from tests.support.products import INDEX, NOTE, PRODUCTS
from tests.support.scripts import SCRIPTED_NOTE, at_maturity

POSITIONS = [{"label": "Zürich", "quantity": -2, "payoff": payoff} for payoff in (CALL, ASIAN, BARRIER)]
BOOK = {"model": MODEL_1, "scheme": "QE", "seed": 1, "steps": 16, "positions": POSITIONS}
DATED = MODEL_1 | {
    "rate": 0,
    "valuation_date": "2026-03-02",
    "rate_curve": [{"time": "6M", "rate": 0.04}],
    "cash_dividends": [{"time": "2026-05-11", "amount": 1}],
}
ROLLED_NOTE = NOTE | {
    "maturity": "2027-03-02",
    "observation_times": {"frequency": "quarterly", "roll": "modified_following"},
    "payment_lag": "2B",
}
ON_THREE_ASSETS = {
    "model": INDICES,
    "positions": [{"payoff": WORST_NOTE}, {"payoff": CALL | {"underlying": {"of": ["A"]}}}],
    "greeks": ["delta", "d_price_d_correlation"],
}
BY_RETURNS = several(INDEX_A, INDEX_B, quantos={"B": QUANTO}, return_correlation=0.5)
ENDED = [
    ("prices", SMALL | {"greeks": ["delta"]}),
    ("prices", OVERFLOWING),
    ("convergence-studies", SMALL | {"steps": [8, 16, 32], "method": "deterministic", "target_bias": 0.3}),
    ("portfolios", BOOK | {"paths": 1000}),
    (
        "portfolios",
        BOOK
        | {
            "paths": 1000,
            "positions": [{"payoff": each} for each in PRODUCTS],
            "greeks": ["delta"],
            "scenarios": [{"v0": 0.01}],
        },
    ),
    ("calibrations", EXAMPLE_CALIBRATION),
    (
        "prices",
        SMALL | {"model": DATED, "payoff": ASIAN | {"maturity": "1Y", "fixing_times": {"frequency": "3M"}}},
    ),
    ("prices", {"model": MODEL_1, "payoff": ASIAN, "seed": 1, "target_error": 0.05}),
    ("prices", SMALL | {"model": DATED | {"calendar": "XNYS"}, "payoff": ROLLED_NOTE}),
    ("calibrations", EXAMPLE_CALIBRATION | {"leverage": {"mixing": 0.5}, "scenarios": True}),
    ("portfolios", BOOK | {"model": LEVERED | FIXED_DROPS, "paths": 1000, "scenarios": [{"model": MODEL_1}]}),
    ("prices", SMALL | {"payoff": SCRIPTED_NOTE}),
    ("prices", SMALL | {"payoff": at_maturity("pay(log(spot - 100))")}),
    (
        "portfolios",
        BOOK | ON_THREE_ASSETS | {"paths": 1000, "scenarios": [{"asset": "A", "correlation": -0.1}]},
    ),
]
UNFINISHED = [
    ("prices", REQUEST | {"paths": 4e6, "greeks": ["gamma"]}),
    ("convergence-studies", REQUEST | {"payoff": ASIAN, "steps": [16, 32, 64, 128]}),
    ("convergence-studies", REQUEST | {"steps": [8, 16, 32, 64, 128, 256], "method": "deterministic"}),
    ("portfolios", BOOK | {"target_standard_error": 0.008}),
    ("prices", {"model": MODEL_1, "payoff": BARRIER, "seed": 1, "target_error": 0.012, "greeks": ["delta"]}),
    ("prices", REQUEST | {"model": LEVERED | FIXED_DROPS, "payoff": ASIAN}),
    ("prices", REQUEST | {"payoff": SCRIPTED_NOTE, "paths": 3e6}),
    ("prices", REQUEST | {"model": BY_RETURNS, "payoff": WORST_KNOCK_IN, "scheme": "QE"}),
    ("prices", {"model": INDEX, "payoff": SCRIPTED_NOTE, "seed": 1, "target_error": 2e-4}),
]
IDEMPOTENCY = {"Idempotency-Key": "stored"}


def main():
    sample = DATA / f"format_{FORMAT_VERSION}"
    sample.mkdir()
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), retention_seconds=1e10) as service:
        http = service.http
        ids = [http.submit(SMALL, headers=IDEMPOTENCY), *(http.submit(body, route) for route, body in ENDED)]
        ids.append(http.post(f"/v1/jobs/{http.submit(ENDLESS)}/cancel").json()["id"])
        for job_id in ids:
            http.job(job_id, wait=60)
        ids += (begun := [http.submit(body, route) for route, body in UNFINISHED])
        eventually(lambda: all(http.job(job_id)["progress"] for job_id in begun))
        (worker,) = service.children("work")
        worker.suspend()
        ids += [http.submit(SMALL), http.submit(EXAMPLE_CALIBRATION, "calibrations")]
        stored = [http.job(job_id) for job_id in ids]
        shutil.copytree(service.settings["data_dir"] / "appendonlydir", sample / "data" / "appendonlydir")
        worker.send_signal(signal.SIGCONT)
        ended = [http.job(job_id, wait=60) for job_id in ids]
    assert [job["status"] for job in stored[-len(begun) - 2 :]] == ["running"] * len(begun) + ["queued"] * 2
    assert {job["status"] for job in ended} == {"succeeded", "failed", "cancelled"}
    pairs = (
        json.dumps({"stored": before, "ended": after}) for before, after in zip(stored, ended, strict=True)
    )
    (sample / "jobs.jsonl").write_text("\n".join(pairs) + "\n")


if __name__ == "__main__":
    main()
