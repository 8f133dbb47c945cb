"""The markets and settings that scripts are tried on, and their comparison with a built-in payoff."""

from tests.support.in_process import NO_PDE, book
from tests.support.leverages import DIVIDENDS, FIXED_DROPS, LEVERED
from tests.support.products import INDEX

NYSE = INDEX | {"valuation_date": "2026-03-02", "calendar": "XNYS"}
CURVES = {
    "rate": 0,
    "rate_curve": [{"time": "6M", "rate": 0.02}, {"time": "2Y", "rate": 0.06}],
    "dividend_curve": [{"time": "1Y", "rate": 0.03}],
}
MARKETS = {
    "flat": NYSE,
    "curves": NYSE | CURVES | {"cash_dividends": DIVIDENDS},
    "leverage": NYSE | LEVERED,
    "fixed drops": NYSE | FIXED_DROPS,
}
QUICK = {"scheme": "QE", "paths": 4000, "steps": 16, "limits": NO_PDE}
PLAIN = QUICK | {"variance_reduction": False}


def assert_same_on_every_path(built_in, scripted, **fields):
    """Then one long and one short cancel, with no noise left."""
    result = book([built_in, scripted], [1, -1], **PLAIN | fields)
    noise = result.positions[0].standard_error
    assert noise > 0
    assert abs(result.total.price) <= 1e-5 * noise
    assert result.total.standard_error <= 1e-5 * noise
    return result
