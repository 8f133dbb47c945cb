"""What the functions take, and how they refuse."""

import io
import json
import multiprocessing
import pickle
import re
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

import heston
from heston import models
from heston_core.pricing.calculations import calculation_for
from tests.support.cases import ASIAN, BARRIER, CALL, OVERFLOWING, ROOT, SMALL
from tests.support.leverages import DIVIDENDS
from tests.support.products import INDEX
from tests.support.script_examples import script_examples
from tests.support.scripts import at_maturity

CHAIN = ROOT / "examples/chain.csv"
DATED = INDEX | {"valuation_date": "2026-03-02"}


def refusal(function, *arguments, **fields):
    with pytest.raises(heston.InputError) as raised:
        function(*arguments, **fields)
    return raised.value


def test_typed_models_dicts_and_whole_requests_mean_the_same():
    expected = heston.price(**SMALL)
    typed = {"model": models.HestonModel(**SMALL["model"]), "payoff": models.EuropeanPayoff(**CALL)}
    assert heston.price(**SMALL | typed) == expected
    assert heston.price(SMALL) == expected
    assert heston.price(models.PriceRequest(**SMALL | {"seed": 2}), seed=1) == expected


@pytest.mark.parametrize(
    ("field", "changes"),
    [
        ("payoff", {"knock": "in"}),
        ("payoff", {"knock": "out", "maturity": date(2026, 9, 1)}),
        ("model", {"dividend_drop": "fixed"}),
        ("model", {"day_count": "act_360", "spot": "101"}),
    ],
)
def test_a_copy_with_changes_is_read_as_its_dict_would_be(field, changes):
    request = SMALL | {"model": DATED | {"cash_dividends": DIVIDENDS}, "payoff": BARRIER | {"maturity": "1Y"}}
    copy = getattr(models.PriceRequest(**request), field).model_copy(update=changes)
    assert heston.price(request | {field: copy}) == heston.price(request | {field: request[field] | changes})


@pytest.mark.parametrize("changes", [{"Spot": 50}, {"sigma": -1.3}, {"rho": -7}])
def test_a_bad_copy_is_refused(changes):
    copy = models.HestonModel(**INDEX).model_copy(update=changes)
    assert list(refusal(heston.price, SMALL, model=copy).by_field) == [f"model.{name}" for name in changes]


@pytest.mark.parametrize("name", script_examples())
def test_a_typed_request_that_has_been_used_is_read_like_its_dict(name):
    request = script_examples()[name] | {"paths": 2, "seed": 1}
    typed = models.PriceRequest(**request)
    assert calculation_for(typed).run_here() == heston.price(typed) == heston.price(request)


def test_what_is_added_to_a_typed_models_list_is_read():
    request = models.PriceRequest(**SMALL)
    request.greeks.append("Delta")
    assert [greek.name for greek in heston.price(request).greeks] == ["delta"]


@pytest.mark.parametrize(
    "times",
    [
        pd.DatetimeIndex(["2026-04-01", None]),
        pd.DatetimeIndex(["2026-04-01", None], tz="UTC"),
        np.array(["2026-04-01", "NaT"], "datetime64[D]"),
        pd.Series([0.5, None], dtype="Float64"),
        {"start": np.datetime64("NaT"), "end": 1, "frequency": "1M"},
        {"start": pd.NA, "end": 1, "frequency": "1M"},
    ],
)
def test_a_missing_value_is_refused_and_never_takes_a_default(times):
    assert list(refusal(heston.paths, model=DATED, times=times, paths=2).by_field) in (
        ["times[1]"],
        ["times.start"],
    )


def test_sets_generators_and_long_doubles_are_looked_into():
    model = DATED | {"holidays": {date(2026, 3, 3)}, "spot": np.longdouble(100)}
    days = {"end": "2D", "frequency": "business_days"}
    assert heston.paths(model=model, times=days, paths=2).dates == ["2026-03-04"]
    first, again = (
        heston.paths(model=model, times=(date(2026, 4, n) for n in (1, 2)), paths=2, seed=1) for _ in "12"
    )
    assert first == again != heston.paths(model=model, times=first.dates, paths=2, seed=2)


def test_a_field_beside_a_whole_request_does_not_meet_its_defaults():
    request = models.PriceRequest(model=INDEX, payoff=CALL, seed=1)
    assert heston.price(request, target_error=0.1).error_bound <= 0.1


def test_without_a_seed_each_call_draws_its_own():
    assert heston.price(SMALL, seed=None).price != heston.price(SMALL, seed=None).price


@pytest.mark.parametrize(
    "times",
    [
        (date(2026, 4, 1), date(2026, 5, 1)),
        [datetime(2026, 4, 1), datetime(2026, 5, 1, tzinfo=UTC)],
        np.array(["2026-04-01", "2026-05-01"], "datetime64[D]"),
        np.array(["2026-04-01", "2026-05-01"], "datetime64[ns]"),
        pd.date_range("2026-04-01", periods=2, freq="MS"),
        pd.Series(pd.to_datetime(["2026-04-01", "2026-05-01"])),
        pd.date_range("2026-04-01", periods=2, freq="MS", tz="UTC"),
        np.array([30, 60]) / 365,
    ],
    ids=["dates", "datetimes", "NumPy days", "NumPy nanoseconds", "index", "series", "zoned", "years"],
)
def test_dates_and_arrays_of_python_are_read(times):
    model = DATED | {"valuation_date": date(2026, 3, 2), "spot": np.int64(100)}
    found = heston.paths(model=model, times=times, paths=np.int32(2))
    assert found.year_fractions.tolist() == [30 / 365, 60 / 365]
    typed = models.AsianPayoff(**ASIAN | {"fixing_times": times})
    assert heston.reference_prices(model=model, payoffs=[typed]).prices[0].schedules[0].dates == 2


@pytest.mark.parametrize("unit", ["D", "ns"])
def test_a_span_of_time_is_not_taken_for_years(unit):
    error = refusal(heston.paths, model=INDEX, times=np.array([30], f"timedelta64[{unit}]"), paths=2)
    assert list(error.by_field) == ["times[0]"]


@pytest.mark.parametrize(
    ("function", "route", "request_"),
    [
        (heston.price, "prices", SMALL | {"model": INDEX | {"rho": 2, "vol_of_vol": 1}}),
        (heston.price, "prices", {"model": INDEX, "option": CALL}),
        (heston.price, "prices", SMALL | {"payoff": CALL | {"maturity": "2027-01-15"}}),
        (heston.price, "prices", SMALL | {"paths": 10**10, "steps": 1000}),
        (
            heston.portfolio,
            "portfolios",
            {"model": INDEX, "positions": [{"payoff": CALL | {"strike": "5%"}}]},
        ),
        (heston.convergence_study, "convergence-studies", SMALL | {"steps": [8, 8]}),
        (
            heston.reference_prices,
            "reference-prices",
            {"model": INDEX, "payoffs": [at_maturity("pay(spot)")]},
        ),
        (heston.paths, "paths", {"model": INDEX, "times": [1, 0.5], "paths": 2}),
        (
            heston.calibrate,
            "calibrations",
            {"market": {"spot": 100}, "quotes": [{"maturity": 1, "strike": 90}]},
        ),
    ],
)
def test_bad_input_raises_the_words_of_the_422(http, function, route, request_):
    errors = http.post(f"/v1/{route}", json=request_).json()["errors"]
    error = refusal(function, **request_)
    assert error.by_field == {each["field"]: each["message"] for each in errors}
    assert str(error).splitlines() == [f"{each['field']}: {each['message']}" for each in errors]


def test_a_typed_model_raises_the_same_kind_which_can_cross_processes():
    error = refusal(models.HestonModel, **INDEX | {"rho": 2})
    assert isinstance(error, ValueError)
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy)) == (heston.InputError, "rho: Must be at most 1, not 2.0.")


def test_a_failed_job_raises_its_code_and_message(http):
    failed = http.job(http.submit(OVERFLOWING), wait=60)["error"]
    with pytest.raises(heston.CalculationError) as raised:
        heston.price(OVERFLOWING)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert {"code": copy.code, "message": copy.message} == failed


def test_limits_come_from_the_environment_and_other_settings_do_not_matter(monkeypatch):
    monkeypatch.setenv("HESTON_PORT", "tcp://elsewhere")
    monkeypatch.setenv("HESTON_MAX_PATHS", "100")
    assert "the limit is 100" in refusal(heston.price, SMALL).by_field["paths"]
    monkeypatch.setenv("HESTON_MAX_PATHS", "many")
    assert list(refusal(heston.price, SMALL).by_field) == ["HESTON_MAX_PATHS"]


def test_paths_are_not_held_to_the_size_of_an_answer(monkeypatch):
    monkeypatch.setenv("HESTON_MAX_PATH_PRICES", "10")
    monkeypatch.setenv("HESTON_MAX_PATH_WORK", "10")
    assert heston.paths(model=INDEX, times=[0.5, 1], paths=100).prices.shape == (100, 2)


def test_files_are_paths_or_open_files():
    expected = heston.read_quotes(CHAIN).request
    with CHAIN.open("rb") as opened:
        for file in (str(CHAIN), [CHAIN], opened, io.StringIO(CHAIN.read_text())):
            assert heston.read_quotes(file).request == expected
    assert heston.read_quotes(file=CHAIN, column=None).request == expected


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ([], "Required"),
        (["nowhere.csv"], "No such file"),
        ([pd.DataFrame()], "to_csv"),
        ([io.BytesIO(b"PK\3\4")], ""),
    ],
)
def test_a_bad_file_is_bad_input(files, words):
    assert words in refusal(heston.read_quotes, *files).by_field["file"]


def test_a_result_in_the_place_of_its_part_is_told_which():
    quotes = heston.read_quotes(CHAIN)
    assert "Give its `request`" in str(refusal(heston.calibrate, quotes))
    assert (
        "Give its `model`"
        in refusal(heston.price, model=heston.calibrate(quotes.request), payoff=CALL).by_field["model"]
    )


@pytest.mark.sweep
def test_a_pools_workers_can_read_files():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(heston.read_quotes, [CHAIN]) == heston.read_quotes(CHAIN)


def test_models_has_every_part_of_a_request_or_a_result():
    schemas = json.loads((ROOT / "openapi/openapi.json").read_text())["components"]["schemas"]
    parts = {name for name in schemas if name.endswith(("Request", "Result"))}
    while more := set(re.findall(r"schemas/(\w+)", json.dumps([schemas[name] for name in parts]))) - parts:
        parts |= more
    assert set(models.__all__) == parts
