"""What a request with a leverage is warned of, and what is refused."""

import pytest
from pydantic import ValidationError

from heston_core.contract.requests import PriceRequest
from heston_core.pricing.calculations import calculation_for
from tests.support.cases import ASIAN, BARRIER, CALL, PUT
from tests.support.in_process import NO_PDE, book, codes, reference_result, references, study
from tests.support.leverages import LEVERED, SMILES
from tests.support.products import INDEX


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        (BARRIER, set()),
        (CALL | {"maturity": 1.5}, {"maturity_beyond_leverage"}),
        (BARRIER | {"maturity": 0.1}, {"level_beyond_leverage"}),
        (PUT | {"strike": 30}, {"level_beyond_leverage"}),
    ],
)
def test_a_trade_beyond_the_slices_is_warned_of(payoff, expected):
    assert codes(reference_result(LEVERED, [payoff])) - {"inexact_reference"} == expected


def test_a_scenarios_own_model_is_warned_of_too():
    scenarios = [{"v0": 0.01}, {"model": LEVERED}]
    result = book(
        [CALL | {"maturity": 2}], limits=NO_PDE, model=INDEX, scheme="QE", paths=2000, scenarios=scenarios
    )
    (warning,) = [each for each in result.warnings if each.code == "maturity_beyond_leverage"]
    assert warning.message.startswith("scenarios[1]: ")


def test_a_scenarios_own_model_gets_the_steps_and_the_warnings_that_it_would_alone():
    run = {"scheme": "QE", "paths": 64}
    fast = INDEX | {"kappa": 60, "sigma": 5}
    alone = book([ASIAN], model=fast, **run)
    assert book([ASIAN], model=INDEX, scenarios=[{"model": fast}], **run).steps == alone.steps > 128

    steep = INDEX | {"leverage": [{"time": 1, "moneyness": [0.99, 1.01], "values": [3, 0.5]}]}
    result = book([ASIAN], model=INDEX, scenarios=[{"v0": 0.01}, {"model": steep}], steps=16, **run)
    (warning,) = [each for each in result.warnings if each.code == "steep_leverage"]
    assert warning.message.startswith("scenarios[1]: ")


def test_the_strike_of_a_running_average_is_no_level_of_the_price():
    running = ASIAN | {"strike": 30, "observed_fixings": [10] * 12}
    result = book([running], model=LEVERED, limits=NO_PDE, scheme="QE", paths=64)
    assert "level_beyond_leverage" not in codes(result)


def with_slice(**changes):
    return INDEX | {"leverage": [SMILES[0], SMILES[1] | changes]}


@pytest.mark.parametrize(
    ("model", "field", "words"),
    [
        (INDEX | {"leverage": []}, "leverage", "Is empty"),
        (INDEX | {"leverage": SMILES * 400}, "leverage", "may have 1000"),
        (INDEX | {"leverage": [SMILES[0] | {"time": 0}]}, "leverage.0.time", ""),
        (with_slice(time=0.05), "leverage.1.time", "does not come after"),
        (with_slice(time="2027-01-01"), "leverage.1.time", "valuation_date"),
        (with_slice(moneyness=[0.6, 1, 0.9, 1.1, 1.4]), "leverage.1.moneyness.2", "does not come after"),
        (with_slice(moneyness=[0, 0.8, 0.9, 1.1, 1.4]), "leverage.1.moneyness.0", "positive"),
        (with_slice(moneyness=[0.6, 1, 1.00001, 1.1, 1.4]), "leverage.1.moneyness.2", "too close"),
        (with_slice(moneyness=[1, 1 + 1e-12], values=[1, 2]), "leverage.1.moneyness.1", "too close"),
        (
            with_slice(moneyness=[0.6, 0.99, 1, 1.1, 99], values=[9, 9, 1, 0.02, 0.02]),
            "leverage.1.values",
            "steep",
        ),
        (with_slice(values=[1, 1, -1, 1, 1]), "leverage.1.values.2", "positive"),
        (with_slice(values=[1, 1, 1, 1, 130]), "leverage.1.values.4", "at most 100"),
        (with_slice(values=[1, 1]), "leverage.1.values", "one value for each"),
        (with_slice(moneyness=list(range(1, 202)), values=[1] * 201), "leverage.1.moneyness", "may have 200"),
        (
            INDEX
            | {
                "leverage": [
                    {"time": n / 200, "moneyness": [1, 1.001, 9], "values": [1] * 3} for n in range(1, 200)
                ]
            },
            "leverage",
            "need tables of",
        ),
    ],
)
def test_a_malformed_table_is_refused_by_its_entry(model, field, words):
    with pytest.raises(ValidationError) as refusal:
        calculation_for(PriceRequest(model=model, payoff=CALL))
    (error,) = refusal.value.errors()
    assert (".".join(map(str, error["loc"])), words in error["msg"]) == (f"model.{field}", True)


def test_what_has_no_meaning_under_a_leverage_is_refused_by_name():
    with pytest.raises(ValidationError, match=r"method\n.*no leverage"):
        study(model=LEVERED, method="deterministic")
    with pytest.raises(ValidationError, match=r"payoffs.0\n.*under a leverage"):
        references(LEVERED, [ASIAN])
    with pytest.raises(ValidationError, match=r"scenarios.0.model.valuation_date"):
        book([CALL], model=LEVERED, scenarios=[{"model": LEVERED | {"valuation_date": "2026-03-02"}}])
