from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support import in_process
from tests.support.cases import (
    ASIAN,
    BARRIER,
    CALL,
    EXOTIC_CASES,
    MODEL_1,
    PAPER_CASES,
    REQUEST,
    case_name,
    paper_request,
)
from tests.support.processes import Service, eventually
from tests.support.scripts import EXAMPLES

BOOK = {
    "model": MODEL_1,
    "scheme": "quadratic_exponential",
    "seed": 4,
    "steps": 32,
    "paths": 600_001,
    "positions": [{"payoff": payoff} for payoff in (CALL, ASIAN, BARRIER)],
}
WORTH_FIVE = {name: EXOTIC_CASES[1][name] for name in ("model", "payoff")} | {"seed": 1}
MANY_CHUNKS = [
    ("prices", REQUEST | {"paths": 2_000_001, "greeks": ["delta", "d_price_d_v0"]}),
    ("prices", REQUEST | {"target_standard_error": 3e-4}),
    ("convergence-studies", REQUEST | {"payoff": ASIAN, "steps": [16, 32, 64, 128]}),
    ("convergence-studies", REQUEST | {"steps": [8, 16, 32], "method": "deterministic"}),
    ("portfolios", BOOK),
    ("prices", EXAMPLES["target_redemption_forward"] | {"seed": 1, "steps": 24, "greeks": ["delta"]}),
    ("prices", WORTH_FIVE | {"target_error": 0.03}),
    (
        "prices",
        REQUEST
        | {"payoff": BARRIER | {"monitoring_times": [n / 7000 for n in range(1, 7001)]}, "paths": 6000},
    ),
]


@pytest.mark.sweep
@pytest.mark.parametrize("case", PAPER_CASES, ids=case_name)
def test_the_papers_cases(http, case):
    request = paper_request(case) | {"seed": 100 + PAPER_CASES.index(case)}
    # Enough for 0.05 to be four standard errors of the order. Model 2's finest biases are small.
    paths = (4e6 if case["name"] == "model 2" else 1e6) * (7 if case["bias"][-1] < 1e-3 else 1)
    reduced = http.run(request | {"paths": paths}, "convergence-studies")
    plain = http.run(request | {"paths": 5e5, "variance_reduction": False}, "convergence-studies")
    for study in (reduced, plain):
        assert study["reference"] == pytest.approx(case["reference"], abs=1e-8)
        for level, bias in zip(study["levels"], case["bias"], strict=True):
            assert abs(level["price"] - case["reference"] - bias) < 4 * level["standard_error"]
    assert reduced["order"] == pytest.approx(case["order"], abs=0.05)
    assert reduced["order_standard_error"] < 0.05 / 4


@pytest.mark.parametrize("variance_reduction", [True, False])
def test_a_price_comes_with_its_error_reference_and_bias(http, variance_reduction):
    case, result = PAPER_CASES[0], http.run(REQUEST | {"variance_reduction": variance_reduction})
    assert result["bias"] == result["price"] - result["reference"]
    assert result["bias"] == pytest.approx(case["bias"][4], abs=4 * result["standard_error"])
    assert result["confidence_interval"] == pytest.approx(
        [result["price"] + side * 1.959964 * result["standard_error"] for side in (-1, 1)]
    )
    assert (result["paths"], result["steps"], result["bias_significant"]) == (1_000_000, 128, True)
    assert result["feller_index"] == pytest.approx(1.075, abs=1e-3)


def test_a_barrier_worth_five_is_priced_within_its_bound(http):
    result = http.run(WORTH_FIVE)
    assert (result["reference"], result["reference_method"]) == (pytest.approx(5), "pde")
    assert abs(result["price"] - 5) <= result["error_bound"] < 0.02


def test_a_long_reference_leaves_the_api_free_and_ends_with_its_client(service):
    (api,), hard = (
        service.children("api"),
        next(each for each in EXOTIC_CASES if each["payoff"].get("barrier") == 108),
    )
    body = {"model": hard["model"], "payoffs": [hard["payoff"] | {"strike": 95 + n} for n in range(8)]}
    with ThreadPoolExecutor() as pool:
        solving = pool.submit(service.http.post, "/v1/reference-prices", json=body, timeout=1)
        quick = service.http.post("/v1/reference-prices", json=body | {"payoffs": [CALL]})
        assert (quick.status_code, solving.done()) == (200, False)
        assert isinstance(solving.exception(), httpx.ReadTimeout)
    # Left alone, it would go on for five seconds more.
    eventually(lambda: api.cpu_percent(0.2) < 20, 2)


@pytest.mark.sweep
def test_the_same_bits_with_no_worker_process_one_or_two(http, tmp_path):
    with Service(tmp_path, workers=1) as alone:
        for route, request in MANY_CHUNKS:
            assert alone.http.run(request, route) == http.run(request, route)
    assert http.run(MANY_CHUNKS[0][1]) == in_process.price(**MANY_CHUNKS[0][1]).model_dump()


def test_one_job_uses_every_worker(service):
    workers = service.children("work")
    before = [worker.cpu_times().user for worker in workers]
    job_id = service.http.submit(REQUEST | {"paths": 1e7})
    compute_seconds = service.http.job(job_id, wait=60)["compute_seconds"]
    shares = [
        (worker.cpu_times().user - start) / compute_seconds
        for worker, start in zip(workers, before, strict=True)
    ]
    assert len(shares) == 2
    assert min(shares) > 0.1
