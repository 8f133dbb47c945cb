import pytest

from tests.support.cases import ASIAN, BARRIER, CALL, MODEL_1, MODEL_3
from tests.support.in_process import codes, price

EXPLOSIVE = {"model": MODEL_1 | {"kappa": 0.5, "sigma": 1, "rho": 0.7}, "scheme": "QE"}
LONG = {"maturity": 10}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, set()),
        ({"model": MODEL_3}, {"low_feller_index"}),
        ({"model": MODEL_1 | {"kappa": 2, "theta": 0.25, "sigma": 1}}, {"low_feller_index"}),
        ({"model": MODEL_3, "scheme": "QE"}, set()),
        ({"steps": 5}, {"coarse_step"}),
        ({"steps": 6}, set()),
        (EXPLOSIVE | {"payoff": CALL | LONG, "variance_reduction": False}, {"infinite_variance"}),
        (EXPLOSIVE | {"payoff": CALL | LONG}, set()),
        (EXPLOSIVE | {"payoff": CALL | LONG | {"type": "put"}, "variance_reduction": False}, set()),
        (EXPLOSIVE | {"payoff": ASIAN, "variance_reduction": False}, set()),
        ({"payoff": CALL | {"strike": 220}}, {"few_paths_in_the_money"}),
        ({"payoff": CALL | {"type": "digital_put", "strike": 220}}, {"few_paths_out_of_the_money"}),
        ({"payoff": CALL | {"strike": 10}, "variance_reduction": False}, set()),
        ({"model": MODEL_1 | {"rate": 5, "dividend": 5}}, {"suspicious_unit"}),
        ({"payoff": CALL | {"maturity": 34}, "steps": 200}, {"suspicious_unit"}),
        ({"payoff": CALL | {"maturity": 15}}, set()),
        ({"model": MODEL_1 | {"v0": 20}}, {"suspicious_unit"}),
        ({"payoff": ASIAN | {"observed_fixings": [4, 196]}}, {"suspicious_unit"}),
        (
            {"model": MODEL_1 | {"theta": 1, "rho": 0}, "payoff": CALL | LONG, "variance_reduction": False},
            {"heavy_tail"},
        ),
        ({"payoff": BARRIER | {"strike": 1000, "barrier": 110, "rebate": 1}}, set()),
        (
            {"payoff": BARRIER | {"type": "barrier_put", "barrier": 190, "rebate": 1e6}},
            {"few_paths_in_the_money", "inexact_reference"},
        ),
        ({"payoff": CALL | {"type": "put", "strike": 1e4}, "variance_reduction": False}, {"suspicious_unit"}),
    ],
)
def test_warnings_fire_when_they_should_and_only_then(fields, expected):
    assert codes(price(**fields, paths=20_000)) == expected


def test_the_feller_warning_gives_the_order_and_the_way_out():
    (warning,) = price(model=MODEL_3, paths=1000).warnings
    assert "order 0.63" in warning.message
    assert "quadratic_exponential" in warning.message


@pytest.mark.parametrize("reduce", [True, False])
def test_a_payoff_that_no_path_saw_is_not_called_biased(reduce):
    result = price(payoff=CALL | {"strike": 250}, paths=1000, variance_reduction=reduce)
    assert result.reference > 0
    assert not result.bias_significant


def test_an_exact_scheme_is_not_called_biased():
    result = price(model=MODEL_1 | {"sigma": 0, "rho": 0}, paths=1000)
    assert (result.standard_error, result.bias_significant, result.feller_index) == (0, False, None)
    assert result.bias == pytest.approx(0, abs=1e-10)
