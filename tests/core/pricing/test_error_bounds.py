"""`error_bound`, and pricing to it. `benchmarks.errors` runs the same trials on many more trades."""

import pytest

from heston_core.contract.requests import PriceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.planning.plan import JobLimits
from tests.support.cases import ASIAN, BARRIER, CALL, EXOTIC_CASES, INDEX_LIKE, MODEL_1, MODEL_2, MODEL_4
from tests.support.cliquets import HUMPED_CLIQUET, exact_cliquet
from tests.support.coverage import bound_trial, coverage, limit_trial
from tests.support.in_process import NO_PDE, book, codes, price, reference
from tests.support.notes import THREE_YEAR_NOTE, THREE_YEAR_SCRIPT

WORTH_FIVE = {name: EXOTIC_CASES[1][name] for name in ("model", "payoff")} | {"scheme": "QE"}
LONG_DATED = BARRIER | {"monitoring_times": [n / 8000 for n in range(1, 8001)]}


@pytest.mark.sweep
def test_bounds_without_references_cover_the_truth_and_are_not_huge():
    """QE's real error is mostly noise, and the few paths of the levels add more of their own."""
    trials = [bound_trial(seed, 40_000, withheld=True) for seed in range(80)]
    assert coverage(trials).share >= 0.95
    assert coverage([trial for trial in trials if trial.is_qe]).size < 14
    assert coverage([trial for trial in trials if not trial.is_qe]).size < 4


@pytest.mark.sweep
def test_bounds_with_references_are_sure_and_tight():
    share, size = coverage([bound_trial(seed, 20_000, withheld=False) for seed in range(100, 124)])
    assert share == 1
    assert size < 2


@pytest.mark.sweep
def test_study_limits_cover_the_truth_or_say_why_not():
    trials = [limit_trial(seed, 30_000) for seed in range(200, 240)]
    assert sum(trial.claim is not None for trial in trials) > 15
    assert coverage(trials).share >= 0.95


def test_a_finer_level_shows_a_bias_on_which_coarser_ones_agree():
    """The bias is 4.5e-4 at 3 steps a period, 3.7e-4 at the 6 priced here, and 1.7e-4 at 12."""
    exact = exact_cliquet(**HUMPED_CLIQUET)
    assert exact == pytest.approx(0.1651898, abs=1e-7)
    result = price(**HUMPED_CLIQUET, scheme="QE", steps=128)
    miss = abs(result.price - exact)
    assert 5 * result.standard_error < miss < result.error_bound < 3 * miss


def test_a_bound_is_never_inside_the_confidence_interval():
    result = price(model=MODEL_2, scheme="QE", paths=2000)
    assert (
        abs(result.bias) < result.error_bound == pytest.approx(result.confidence_interval[1] - result.price)
    )


@pytest.mark.parametrize(("steps", "is_warned"), [(16, True), (512, False)])
def test_a_bias_that_no_field_shows_is_put_in_words(steps, is_warned):
    result = price(NO_PDE, **WORTH_FIVE, steps=steps, paths=100_000, greeks=["delta"])
    messages = [each.message for each in result.warnings if each.code == "bias_outweighs_noise"]
    assert [[name in message for name in ("the price", "delta")] for message in messages] == is_warned * [
        [True, False],
        [False, True],
    ]
    assert abs(result.price - 5) < result.error_bound
    assert "bias_outweighs_noise" not in codes(price(**WORTH_FIVE, steps=steps, paths=10_000))


def test_dates_too_many_for_a_pde_still_get_a_bound():
    result = price(payoff=LONG_DATED, scheme="QE", paths=2000)
    assert (result.reference, codes(result)) == (None, {"reference_skipped"})
    assert 1.96 * result.standard_error < result.error_bound < 15 * result.standard_error


def test_the_implied_volatility_is_that_of_the_simulated_price():
    flat = MODEL_1 | {"sigma": 0, "v0": 0.09, "theta": 0.09}
    assert price(model=flat, steps=1, paths=100_000).implied_volatility == pytest.approx(0.3, abs=2e-4)
    biased, far = price(steps=4, paths=10_000), price(payoff=CALL | {"strike": 900}, paths=10_000)
    total = flat | dict.fromkeys(("v0", "theta"), biased.implied_volatility**2)
    assert reference(total, CALL) == pytest.approx(biased.price)
    assert far.implied_volatility is price(payoff=ASIAN, paths=100).implied_volatility is None


@pytest.mark.parametrize("target", [0.3, 0.03])
def test_a_total_error_is_reached_reproducibly(target):
    result = price(**WORTH_FIVE, target_error=target)
    assert abs(result.price - 5) <= result.error_bound <= target
    assert (result, result.warnings) == (price(**WORTH_FIVE, target_error=target), [])
    # The bias is 1.1 at 16 steps, 0.15 at 32 and 0.01 at 128. One path's deviation is 5.5.
    assert result.steps <= {0.3: 32, 0.03: 256}[target]
    assert result.paths <= max(16384, 4 * (1.96 * 5.5 / target) ** 2)


def test_a_total_error_under_an_euler_scheme_takes_the_steps_that_it_needs():
    """The bias is 0.060 at 128 steps and 0.014 at 512."""
    result = price(target_error=0.02)
    assert (result.steps, result.paths) in ((512, 16384), (1024, 16384))
    assert abs(result.bias) <= result.error_bound <= 0.02


@pytest.mark.sweep
def test_a_total_error_is_reached_without_a_reference(monkeypatch):
    monkeypatch.setattr("heston_core.pricing.calculations.simulation.reference_budget", lambda *_: 0)
    result = price(**WORTH_FIVE, target_error=0.1)
    assert result.reference is None
    assert abs(result.price - 5) <= result.error_bound <= 0.1


def test_levels_that_are_noisier_than_the_price_take_a_target_to_the_usual_steps():
    """On 12 steps this note's bias is too small to show, and its levels need tens of millions of paths."""
    result = price(model=INDEX_LIKE, payoff=THREE_YEAR_SCRIPT, scheme="QE", target_error=1e-3)
    assert abs(result.price - reference(INDEX_LIKE, THREE_YEAR_NOTE)) <= result.error_bound <= 1e-3
    assert (result.steps, result.paths < 400_000) == (132, True)


def test_a_reference_too_rough_for_the_target_gives_way_to_coupled_levels():
    request = PriceRequest(model=MODEL_2, payoff=ASIAN, target_error=0.02, seed=1)
    calculation = calculation_for(request)
    found = calculation.solver.references.solve_pde
    calculation.solver.references.solve_pde = lambda *task: {
        measure: each._replace(error=0.05) for measure, each in found(*task).items()
    }
    result = calculation.run_here()
    assert (
        abs(result.price - reference(MODEL_2, ASIAN)) <= result.error_bound <= 0.02 < result.reference_error
    )


def test_a_total_error_applies_to_a_books_total():
    result = book([CALL, ASIAN, BARRIER], [100, -50, 20], scheme="QE", target_error=0.5)
    assert abs(result.total.bias) <= result.total.error_bound <= 0.5


@pytest.mark.parametrize(
    ("limits", "fields"),
    [
        (JobLimits(work=1e8), {"scheme": "QE", "target_error": 1e-9}),
        (JobLimits(paths=50_000), {"scheme": "QE", "target_error": 1e-4}),
        (JobLimits(steps=100), {"model": MODEL_4, "target_error": 0.01}),
    ],
)
def test_an_unreachable_total_error_stops_at_a_limit_with_a_warning(limits, fields):
    result = price(limits, **fields)
    assert "target_not_reached" in codes(result)
    assert fields["target_error"] < result.error_bound >= abs(result.bias)
    assert result.paths <= limits.paths
    assert result.steps <= limits.steps
    assert result.paths * result.steps <= min(limits.work, 1e8)


def test_a_target_below_rounding_stops_at_once():
    result = price(model=MODEL_1 | {"sigma": 0, "rho": 0}, target_error=1e-30)
    assert (result.paths, codes(result)) == (16384, {"target_not_reached"})
