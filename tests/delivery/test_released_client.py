"""Python clients generated from each release's document, against a store with jobs of every kind."""

import io
import json
import shutil

import pytest

from heston_core.contract.calibration import EXAMPLE_CALIBRATION
from heston_core.jobs.keys import FORMAT_VERSION
from tests.support import in_process
from tests.support.cases import (
    ASIAN,
    BARRIER,
    CALL,
    DATA,
    ENDLESS,
    MODEL_1,
    OVERFLOWING,
    RELEASED_DOCUMENTS,
    ROOT,
    SMALL,
)
from tests.support.chains import TODAY, TRUTH, as_csv, matrix
from tests.support.processes import Service
from tests.support.products import AMERICAN, DOUBLE, FORWARD_START, NOTE, PRODUCTS, SWAP, TOUCH
from tests.support.released_client import ReleasedClient

SAMPLE = DATA / f"format_{FORMAT_VERSION}"
STORED = [json.loads(line)["ended"] for line in (SAMPLE / "jobs.jsonl").read_text().splitlines()]
KINDS_OF_RELEASE_2 = ["price", "convergence_study", "portfolio", "calibration"]
PAYOFFS_OF_RELEASE_2 = [
    *PRODUCTS,
    AMERICAN | {"type": "american_call", "exercise_times": [0.5, 1]},
    TOUCH | {"type": "no_touch"},
    DOUBLE | {"type": "double_barrier_put", "knock": "in"},
    FORWARD_START | {"type": "forward_start_put"},
]
DATED = MODEL_1 | {"rate": 0, "valuation_date": "2026-03-02", "day_count": "act_360"}
MARKETS = {
    "rates_and_dividends": {
        "rate_curve": [{"time": "6M", "rate": 0.04}, {"time": "2027-03-02", "discount": 0.96}],
        "dividend_curve": [{"time": 1, "rate": 0.01}],
        "cash_dividends": [{"time": "2026-05-11", "amount": 1}],
    },
    "forwards": {"forward_curve": [{"time": "1Y", "forward": 103}]},
}


@pytest.fixture(scope="module")
def clients(tmp_path_factory):
    """The client of each release, by its number. All call one service."""
    folder = tmp_path_factory.mktemp("released")
    shutil.copytree(SAMPLE / "data", folder / "data")
    with pytest.MonkeyPatch.context() as patch, Service(folder) as service:
        patch.syspath_prepend(folder)
        yield {release: ReleasedClient(release, folder, service.url) for release in RELEASED_DOCUMENTS}


@pytest.fixture(params=RELEASED_DOCUMENTS, ids=lambda release: f"release_{release}")
def client(request, clients):
    return clients[request.param]


@pytest.fixture
def second(clients):
    return clients[2]


def finished(client, operation, body):
    job = client.call(operation, body=body, wait=60)
    assert job.status == "succeeded", job
    return job


def price_job(client, **fields):
    return finished(client, "pricing.create_price", client.body("PriceRequest", SMALL | fields))


def listed_ids(client, **query):
    return {job.id for job in client.call("jobs.list_jobs", limit=1000, **query).jobs}


def assert_same(read, expected, added_later=None):
    """What the client read is, field for field, what the library gives."""
    assert read.to_dict() == expected.model_dump(mode="json", exclude=added_later)


def has_payoff(job, *types):
    return any(f'"type": "{each}"' in json.dumps(job["request"]) for each in types)


def has_several_assets(job):
    return "assets" in job["request"].get("model", {})


def test_it_lists_and_reads_what_newer_clients_stored(client):
    assert "calibration" in {job["kind"] for job in STORED}
    listed = listed_ids(client)
    hidden = [job for job in STORED if job["id"] not in listed]
    assert hidden == [
        job
        for job in STORED
        if job["kind"] == "calibration"
        or has_payoff(job, "autocallable", "script")
        or has_several_assets(job)
    ]
    for job in (job for job in STORED if job not in hidden):
        # A newer client's request comes back as it was sent, perhaps with a date where a number was promised.
        read = client.call_unchecked("jobs.get_job", job["id"], wait=60)
        assert (read.kind, read.status, bool(read.result)) == (
            job["kind"],
            job["status"],
            bool(job["result"]),
        )
        client.assert_typed([read.result, read.partial_result, read.error])


def test_it_runs_every_operation(client):
    priced = price_job(client, greeks=["delta"])
    assert priced.result.price == in_process.price(paths=10_000).price
    study = finished(client, "pricing.create_study", client.body("StudyRequest", SMALL | {"payoff": ASIAN}))
    assert study.result.extrapolated_price.price == pytest.approx(study.result.reference, abs=0.05)
    positions = [{"payoff": payoff} for payoff in (CALL, ASIAN, BARRIER)]
    book = {"model": MODEL_1, "scheme": "quadratic_exponential", "paths": 1000, "positions": positions}
    valued = finished(client, "pricing.create_portfolio", client.body("PortfolioRequest", book))
    assert len(valued.result.positions) == 3
    quotes = {"model": MODEL_1, "payoffs": [CALL, BARRIER], "greeks": ["gamma"]}
    references = client.call("pricing.get_reference_prices", body=client.body("ReferenceRequest", quotes))
    assert references.prices[0].price == priced.result.reference
    assert len(client.call("pricing.list_schemes").schemes) == 5
    assert client.call("jobs.get_job", priced.id).result == priced.result
    assert client.call("jobs.cancel_job", priced.id).status == "succeeded"
    assert client.call("jobs.stream_job", priced.id).startswith("event: succeeded\n")
    assert "standard_error" in client.call("jobs.get_csv", priced.id)
    assert "<svg" in client.call("jobs.get_plot", study.id)
    assert client.call("operations.get_health").status == "ok"
    assert client.call("operations.get_readiness").workers == 1
    assert "heston_live_workers" in client.call("operations.get_metrics")
    assert client.call("jobs.get_job", "0" * 32).status == 404


def test_it_reads_refusals_and_jobs_without_a_result(client):
    invalid = client.body("PriceRequest", SMALL | {"model": MODEL_1 | {"rho": -2}})
    refused = client.call("pricing.create_price", body=invalid)
    assert (refused.status, [error.field for error in refused.errors]) == (422, ["model.rho"])
    overflowing = client.body("PriceRequest", OVERFLOWING)
    failed = client.call("pricing.create_price", body=overflowing, wait=60)
    assert failed.status == "failed"
    assert "overflowed" in failed.error.message
    endless = client.call("pricing.create_price", body=client.body("PriceRequest", ENDLESS))
    assert client.call("jobs.cancel_job", endless.id).status == "cancelled"
    assert client.call("jobs.get_csv", endless.id).status == 409


def test_the_strict_check_sees_what_the_client_lets_through(client):
    job = price_job(client, greeks=["delta"]).to_dict()
    (delta,) = job["result"]["greeks"]
    for change in ({"price": None}, {"greeks": [delta | {"method": "adjoint"}]}):
        broken = client.models.PriceJob.from_dict(job | {"result": job["result"] | change})
        with pytest.raises(AssertionError, match=r"answer\.result"):
            client.assert_typed(broken)


def test_every_payoff_type_that_the_second_release_added_is_tried():
    def payoff_types(release):
        schemas = json.loads(RELEASED_DOCUMENTS[release].read_text())["components"]["schemas"]
        return set(schemas["PriceRequest"]["properties"]["payoff"]["discriminator"]["mapping"])

    assert {payoff["type"] for payoff in PAYOFFS_OF_RELEASE_2} >= payoff_types(2) - payoff_types(1)


@pytest.mark.parametrize("payoff", PAYOFFS_OF_RELEASE_2, ids=lambda payoff: payoff["type"])
def test_the_second_prices_its_payoffs_and_the_first_is_not_shown_them(clients, second, payoff):
    fields = {"payoff": payoff, "paths": 2000, "steps": 8}
    job = price_job(second, **fields)
    assert job.request.payoff.to_dict().items() >= payoff.items()
    assert_same(job.result, in_process.price(**fields))
    assert job.id in listed_ids(second, kind=[second.models.ListJobsKindItem.PRICE])
    assert job.id not in listed_ids(clients[1])


def test_the_second_gets_references_for_its_payoffs(second):
    payoffs = [AMERICAN, TOUCH, DOUBLE, FORWARD_START, SWAP]
    body = second.body("ReferenceRequest", {"model": MODEL_1, "payoffs": payoffs})
    prices = second.call("pricing.get_reference_prices", body=body).prices
    for read, expected in zip(prices, in_process.references(MODEL_1, payoffs), strict=True):
        assert_same(read, expected)


def test_the_second_prices_to_a_target_error(second):
    body = second.body("PriceRequest", {"model": MODEL_1, "payoff": ASIAN, "seed": 1, "target_error": 0.05})
    assert 0 < finished(second, "pricing.create_price", body).result.error_bound <= 0.05


def test_the_second_gets_a_books_greeks_and_scenarios(second):
    payoffs = [CALL, SWAP, NOTE]
    scenarios = [{"label": "crash", "relative_spot": -0.2, "v0": 0.02}, {"label": "rates", "rate": 0.01}]
    risk = {"paths": 2000, "steps": 8, "greeks": ["delta", "d_price_d_v0"], "scenarios": scenarios}
    book = {"model": MODEL_1, "scheme": "symmetrized_euler", "seed": 1}
    body = second.body(
        "PortfolioRequest", book | risk | {"positions": [{"payoff": each} for each in payoffs]}
    )
    result = finished(second, "pricing.create_portfolio", body).result
    assert_same(result, in_process.book(payoffs, **risk))
    assert [scenario.label for scenario in result.scenarios] == ["crash", "rates"]
    assert [greek.name for greek in result.total.greeks] == risk["greeks"]
    _, swap, note = result.positions
    assert swap.fair_strike > 0
    assert 0 < note.expected_life <= 1
    assert note.call_chances[-1].chance > 0


@pytest.mark.parametrize("market", MARKETS)
def test_the_second_prices_with_curves_and_dates(second, market):
    payoff = ASIAN | {"maturity": "2026-09-02", "fixing_times": {"frequency": "1M"}}
    fields = {"model": DATED | MARKETS[market], "payoff": payoff, "paths": 2000}
    job = price_job(second, **fields)
    assert_same(job.result, in_process.price(**fields))
    assert job.result.year_fraction == pytest.approx(184 / 360)
    assert job.request.payoff.maturity == "2026-09-02"
    assert job.request.payoff.fixing_times.frequency == "1M"


def test_the_second_calibrates_and_prices_with_the_fitted_model(second):
    constraints = {"fixed": {"kappa": 2}, "bounds": {"upper": {"sigma": 2}}, "start": {"rho": -0.5}}
    body = second.body("CalibrationRequest", EXAMPLE_CALIBRATION | constraints)
    job = finished(second, "calibration.create_calibration", body)
    expected = in_process.calibrate(EXAMPLE_CALIBRATION, **constraints)
    assert_same(
        job.result, expected, added_later={"model": {"calendar", "holidays", "dividend_drop", "leverage"}}
    )
    assert [parameter.name for parameter in job.result.parameters if parameter.fixed] == ["kappa"]
    assert second.call("jobs.get_job", job.id).result == job.result
    assert "model_volatility" in second.call("jobs.get_csv", job.id)
    assert "<polyline" in second.call("jobs.get_plot", job.id)
    assert price_job(second, model=job.result.model.to_dict()).result.reference > 0


def upload(client, content, **settings):
    file = client.types.File(io.BytesIO(content), file_name="quotes.csv")
    return client.call("calibration.read_quotes", body=client.models.QuoteFileUpload([file], **settings))


def test_the_second_goes_from_a_quote_file_to_a_model(second):
    reading = upload(second, (ROOT / "examples/chain.csv").read_bytes(), min_days=5)
    assert [file.name for file in reading.files] == ["quotes.csv"]
    assert reading.filters.min_days == 5
    fit = finished(second, "calibration.create_calibration", reading.request).result
    assert {name: getattr(fit.model, name) for name in TRUTH} == pytest.approx(TRUTH, rel=1e-2)


def test_the_second_is_asked_for_what_a_quote_file_does_not_say(second):
    refused = upload(second, as_csv(matrix()))
    assert {error.field for error in refused.errors} == {"valuation_date", "rate", "spot"}
    reading = upload(second, as_csv(matrix()), valuation_date=TODAY.isoformat(), rate=0.04, spot=5000)
    assert reading.request.market.spot == 5000


@pytest.mark.parametrize("kind", KINDS_OF_RELEASE_2)
def test_the_second_lists_every_job_of_a_kind(second, kind):
    jobs = second.call("jobs.list_jobs", kind=[second.models.ListJobsKindItem(kind)], limit=1000).jobs
    assert {job.kind for job in jobs} == {kind}
    assert {job.id for job in jobs} >= {job["id"] for job in STORED if job["kind"] == kind}


def test_the_second_reads_every_job_of_its_payoffs_that_newer_clients_stored(second):
    for job in (job for job in STORED if not has_payoff(job, "script") and not has_several_assets(job)):
        read = second.call("jobs.get_job", job["id"], wait=60)
        assert (read.kind, read.status) == (job["kind"], job["status"])


def test_the_second_pages_through_several_kinds(second):
    kinds = list(second.models.ListJobsKindItem)
    assert set(kinds) == set(KINDS_OF_RELEASE_2)
    page = second.call("jobs.list_jobs", kind=kinds, limit=5)
    ids = [job.id for job in page.jobs]
    while page.next_cursor:
        page = second.call("jobs.list_jobs", kind=kinds, limit=5, cursor=page.next_cursor)
        ids += [job.id for job in page.jobs]
    assert sorted(ids) == sorted(listed_ids(second, kind=kinds))


def test_the_second_deletes_a_job(second):
    job = price_job(second)
    assert second.call("jobs.delete_job", job.id) is None
    assert second.call("jobs.get_job", job.id).status == 404
