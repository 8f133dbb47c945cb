"""Several assets, through the API and real workers."""

import csv

from tests.support import baskets
from tests.support.baskets import (
    INDEX_A,
    INDEX_B,
    MILD,
    QUANTO,
    WORST_KNOCK_IN,
    WORST_NOTE,
    WORST_PUT,
    several,
)
from tests.support.processes import Service

RUN = {"scheme": "QE", "seed": 1, "steps": 16}


def test_two_workers_give_the_bits_of_one_process(tmp_path):
    model = several(INDEX_A, INDEX_B, quantos={"B": QUANTO}, return_correlation=0.55)
    payoffs = [
        WORST_NOTE,
        WORST_KNOCK_IN,
        {"type": "put", "strike": 90, "maturity": 1, "underlying": {"of": "A"}},
    ]
    risk = {"paths": 50_000, "greeks": ["delta"], "scenarios": [{"correlation": 0.1}]}
    body = {"model": model, "positions": [{"payoff": each} for each in payoffs]} | RUN | risk
    with Service(tmp_path, workers=2) as service:
        result = service.http.result(service.http.submit(body, "portfolios"))
    assert result == baskets.book(model, payoffs, **RUN | risk).model_dump(mode="json")


def test_the_table_names_each_greeks_asset_and_only_a_list_by_kind_has_the_job(http):
    job_id = http.submit({"model": MILD, "payoff": WORST_PUT, "paths": 1000, "greeks": ["delta"]} | RUN)
    result = http.result(job_id)
    _, *rows = csv.DictReader(http.get(f"/v1/jobs/{job_id}/result.csv").text.lstrip("\ufeff").splitlines())
    assert [(row["asset"], float(row["value"])) for row in rows] == [
        (each["asset"], each["value"]) for each in result["greeks"]
    ]

    def listed(query):
        return {job["id"] for job in http.get(f"/v1/jobs?limit=1000{query}").json()["jobs"]}

    assert job_id in listed("&kind=price") - listed("")


def test_a_matrix_that_cannot_be_gets_a_422_with_the_nearest(http):
    model = several(INDEX_A, INDEX_A, INDEX_B, correlation=[[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    answer = http.post("/v1/prices", json={"model": model, "payoff": WORST_PUT})
    (error,) = answer.json()["errors"]
    assert (answer.status_code, error["field"]) == (422, "model.correlation")
    assert "[[1.0, 0.76" in error["message"]
