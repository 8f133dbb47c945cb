"""The wide bumps of notes and scripts, and the `error_bound` of their Greeks."""

import pytest
from pydantic import ValidationError

from heston_core.contract.choices import Greek
from heston_core.contract.requests import PortfolioRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.estimators import estimator_for
from heston_core.pricing.inputs.size_limits import SizeLimits
from heston_core.pricing.risk.differences import finite_differences
from heston_core.pricing.risk.greeks import Sensitivity
from tests.support.cases import CALL, INDEX_LIKE, MODEL_1
from tests.support.in_process import NO_PDE, codes, price, reference, references, trade
from tests.support.notes import THREE_YEAR_NOTE, THREE_YEAR_SCRIPT, seeded_note
from tests.support.products import INDEX
from tests.support.scripts import at_maturity, event, script

GREEKS = ["delta", "gamma", "d_price_d_v0"]
WEEKS = [week / 52 for week in range(1, 53)]


def stencil_of(model, payoff, greek):
    estimator = estimator_for(trade(model, payoff).instrument, variance_reduction=True)
    return finite_differences(Sensitivity(Greek(greek)), [estimator], first_date=1)[0].stencil


@pytest.mark.parametrize("spot", [95, 100])
def test_what_the_bump_leaves_in_a_notes_gamma_is_under_half_its_noise_on_a_million_paths(spot):
    model, note = INDEX | {"spot": spot}, THREE_YEAR_NOTE | {"initial_price": 100}
    stencil = stencil_of(model, THREE_YEAR_SCRIPT, "gamma")
    by_bumps = sum(
        weight * reference(model | {"spot": spot + bump}, note) for bump, weight in stencil.items()
    )
    (exact,) = references(model, [note], ["gamma"])[0].greeks
    (noisy,) = price(model=model, payoff=THREE_YEAR_SCRIPT, paths=10_000, greeks=["gamma"]).greeks
    noise = noisy.standard_error / 10
    assert abs(by_bumps - exact.value) < 0.5 * noise
    assert noise < 4e-5  # plain bumps have 1e-4


def test_no_bump_of_a_note_reaches_its_continuous_barrier():
    note = THREE_YEAR_NOTE | {"knock_in_watch": "continuous", "knock_in_barrier": 0.99}
    assert max(stencil_of(INDEX, note, "gamma")) == pytest.approx(0.5)


@pytest.mark.parametrize("level", [99.9, 98, 95])
def test_a_script_finds_its_barrier_and_stays_as_clear_of_it_as_a_note(level):
    note = THREE_YEAR_NOTE | {
        "knock_in_watch": "dates",
        "knock_in_times": WEEKS,
        "knock_in_barrier": level / 100,
    }
    watch = event(WEEKS, f"if spot <= {level}: knocked_in = 1", "lowest = min(lowest, spot)")
    scripted = THREE_YEAR_SCRIPT | {
        "events": [watch, *THREE_YEAR_SCRIPT["events"]],
        "variables": THREE_YEAR_SCRIPT["variables"] | {"knocked_in": 0, "lowest": 100},
    }
    of_the_note = max(stencil_of(INDEX, note, "gamma"))
    assert of_the_note == pytest.approx(max((100 - level) / 2, 0.48), abs=0.01)
    assert max(stencil_of(INDEX, scripted, "gamma")) == pytest.approx(of_the_note, abs=0.15)


@pytest.mark.parametrize("keep", ["lowest = min(lowest, spot)", "if spot < lowest: lowest = spot"])
def test_a_barrier_on_the_lowest_price_cannot_be_found_so_its_bump_is_not_widened(keep):
    """A bump of 6.7 would leave gamma 18% too high."""
    pay = event([1], "pay(max(spot - 100, 0) if lowest > 99 else 0)")
    assert max(stencil_of(MODEL_1, script(event(WEEKS, keep), pay, lowest=1000), "gamma")) < 3


@pytest.mark.parametrize(("days", "level"), [(1, 100.5), (5, 100)])
def test_a_price_that_is_kept_for_a_later_test_sizes_the_bump(days, level):
    model = INDEX | {"sigma": 0.5, "rate": 0}
    scripted = script(event([days / 365], "kept = spot"), event([1], f"pay(kept > {level})"))
    (gamma,) = price(model=model, payoff=scripted, scheme="QE", paths=100_000, greeks=["gamma"]).greeks
    digital = {"type": "digital_call", "strike": level, "maturity": days / 365}
    (exact,) = references(model, [digital], ["gamma"])[0].greeks
    assert abs(gamma.value - exact.value) < min(
        gamma.error_bound, 0.1 * abs(exact.value) + 3 * gamma.standard_error
    )


def test_a_greeks_bound_allows_for_a_payment_that_no_path_has_met():
    model, greeks = INDEX | {"sigma": 0.5}, ["delta", "gamma", "d_price_d_v0"]
    result = price(model=model, payoff=at_maturity("pay(max(spot - 190, 0))"), paths=2000, greeks=greeks)
    for ours, exact in zip(
        result.greeks, references(model, [CALL | {"strike": 190}], greeks)[0].greeks, strict=True
    ):
        assert ours.value == 0 < abs(exact.value) < ours.error_bound


def test_a_notes_delta_and_gamma_count_as_four_valuations_toward_the_limit():
    request = PortfolioRequest(
        model=INDEX, positions=[{"payoff": THREE_YEAR_NOTE}] * 2, greeks=["delta", "gamma"]
    )
    calculation_for(request, SizeLimits(max_valuations=10))
    with pytest.raises(ValidationError, match="10 valuations"):
        calculation_for(request, SizeLimits(max_valuations=9))


def test_what_too_wide_a_bump_leaves_is_warned_of_and_in_the_bound(monkeypatch):
    monkeypatch.setattr("heston_core.pricing.risk.bumps._WIDENING", 8)
    model = INDEX_LIKE | {"spot": 95}
    result = price(model=model, payoff=THREE_YEAR_SCRIPT, scheme="QE", paths=300_000, greeks=["gamma"])
    (gamma,) = result.greeks
    (exact,) = references(model, [THREE_YEAR_NOTE | {"initial_price": 100}], ["gamma"])[0].greeks
    assert 10 * gamma.standard_error < abs(gamma.value - exact.value) < gamma.error_bound
    assert "greek_bump_error" in codes(result)


@pytest.mark.sweep
def test_the_bounds_of_a_notes_greeks_cover_its_pde():
    covered = []
    for seed in range(20, 32):
        note = seeded_note(seed)
        sampled = price(NO_PDE, **note, scheme="QE", paths=100_000, greeks=GREEKS).greeks
        exact = references(note["model"], [note["payoff"]], GREEKS)[0].greeks
        for ours, theirs in zip(sampled, exact, strict=True):
            assert ours.reference is None
            covered.append(abs(ours.value - theirs.value) <= ours.error_bound + theirs.error_estimate)
    assert sum(covered) >= 0.95 * len(covered)
