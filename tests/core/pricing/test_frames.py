"""Payoffs that read many steps at once, beside the same sums taken step by step in NumPy."""

import gc
import math

import numpy as np
import pytest

from heston_core.contract.choices import Scheme
from heston_core.contract.payoffs.barrier import BarrierLevel
from heston_core.pricing.estimators.conditional.averages import HedgedAverages
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.payoffs.shared.averages import Averages, Fixings
from heston_core.pricing.payoffs.shared.monitor import KnockOutMonitor
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.frames import FULL_FRAME, SHORT_FRAME
from heston_core.pricing.schemes.stepping import INTEGRAL, LOG_MEAN
from tests.support import literal
from tests.support.cases import ASIAN, BARRIER
from tests.support.in_process import NO_PDE, book, dynamics, market, price
from tests.support.products import INDEX

QE = "quadratic_exponential"
# Uneven, as business days are.
DAYS = [day / 365 for day in range(1, 300) if day % 7 < 5]


def paths_on(grid, scheme=QE, frame_size=FULL_FRAME, count=1300, watched=True):
    path_set = PathSet(dynamics(INDEX), SCHEMES[scheme], grid, grid.steps * watched, [frame_size])
    return HestonPaths(path_set, Batch(1, 0, 0, count))


def follow(paths, follower):
    for step in follower:
        paths.advance_to(step)


def history(paths, steps):
    """The log-price, LOG_MEAN and INTEGRAL, now and after each of these steps."""
    rows = [np.zeros((3, paths.lanes))]
    for step in steps:
        paths.advance_to(step)
        rows.append(np.array([paths.log_price(), paths.state[LOG_MEAN], paths.state[INTEGRAL]]))
    return np.array(rows).swapaxes(0, 1)


@pytest.mark.parametrize("scheme", Scheme)
@pytest.mark.parametrize(("times", "watched"), [(DAYS, True), (DAYS[::3], True), (DAYS[::20], False)])
def test_averages(scheme, times, watched):
    grid, growths = Grid.through([times], 200), np.exp(0.03 * np.array(times))
    fixings = Fixings(tuple(times), tuple(growths), 400)
    plain = Averages(plain_paths := paths_on(grid, scheme, watched=watched), fixings)
    follow(plain_paths, plain.follow())
    averages = HedgedAverages(paths := paths_on(grid, scheme, watched=watched), fixings)
    follow(paths, averages.follow())
    np.testing.assert_array_equal(plain.sum_of_prices, averages.sum_of_prices)
    np.testing.assert_array_equal(plain.geometric, averages.geometric)
    logs, log_means, integrals = history(paths_on(grid, scheme, watched=watched), map(grid.step_at, times))
    weights, share = np.arange(len(times), 0, -1) / 400, 1 - INDEX["rho"] ** 2
    np.testing.assert_allclose(averages.sum_of_prices, growths @ np.exp(logs[1:]), rtol=1e-5)
    np.testing.assert_allclose(np.log(averages.geometric), logs.sum(axis=0) / 400, atol=1e-5)
    variance = share * weights**2 @ np.diff(integrals, axis=0)
    centre = weights @ np.diff(log_means - share * integrals / 2, axis=0)
    np.testing.assert_allclose(averages.geometric_law.deviation**2, variance, rtol=1e-4)
    np.testing.assert_allclose(averages.geometric_law.log_mean, centre + variance / 2, atol=1e-5)


@pytest.mark.parametrize("scheme", [QE, "full_truncation_euler"])
@pytest.mark.parametrize(("times", "watched"), [(DAYS, True), (DAYS[::50], False)])
def test_hedges_have_mean_zero(scheme, times, watched):
    paths = paths_on(Grid.through([times], 8), scheme, count=200_000, watched=watched)
    averages = HedgedAverages(paths, Fixings(tuple(times), (1.0,) * len(times), len(times)))
    hedge = averages.hedge(-0.03)
    follow(paths, averages.follow())
    for control in averages.controls(hedge):
        mean, error = literal.mean_and_error(control)
        assert 0 < abs(mean) < 4 * error


@pytest.mark.parametrize(
    "levels",
    [[BarrierLevel(101, 1.0)], [BarrierLevel(80, -1.0), BarrierLevel(115, 1.0)]],
    ids=["near", "double"],
)
def test_bridges(levels):
    """A near barrier has most paths close to it at first, and a far one few: the kernel treats them apart."""
    grid, curves = Grid.through([DAYS], 8), market(INDEX)
    monitor = KnockOutMonitor(paths := paths_on(grid, frame_size=SHORT_FRAME), curves, levels, None)
    follow(paths, monitor.until(DAYS[-1]))
    logs, _, integrals = history(paths_on(grid), range(1, grid.steps + 1))
    survival, paid = 1.0, 0.0
    for step, (start, end) in enumerate(zip([0, *DAYS], DAYS, strict=False)):
        for level, side in levels:
            d, d_after = (
                side * (math.log(level / curves.forward(time)) - logs[at])
                for time, at in ((start, step), (end, step + 1))
            )
            k = side * INDEX["rho"] * INDEX["sigma"] * (end - start)
            b = integrals[step + 1] - integrals[step] + k * (d + d_after) / 2
            root, first, second = np.sqrt(np.maximum([b, b - k * d, b - k * d_after], 0))
            with np.errstate(all="ignore"):
                bridge = np.exp(-8 * d * d_after / ((root + first) * (root + second)))
            lost = survival * np.where((d > 0) & (d_after > 0), bridge, 1)
            survival, paid = survival - lost, paid + lost * curves.discount((start + end) / 2)
    np.testing.assert_allclose(monitor.survival, survival, atol=1e-3)
    assert monitor.survival.mean() == pytest.approx(survival.mean(), abs=1e-6)
    assert monitor.discounted_breach.mean() == pytest.approx(paid.mean(), abs=1e-6)


@pytest.mark.parametrize("times", [DAYS, DAYS[::40]], ids=["daily", "sparse"])
def test_options_that_share_a_schedule_are_priced_as_they_are_alone(times):
    payoffs = [ASIAN | {"fixing_times": times, "strike": strike} for strike in range(88, 112, 2)]
    payoffs += [
        payoffs[0] | {"average": "geometric"},
        payoffs[0] | {"type": "asian_put", "observed_fixings": [90]},
    ]
    request = {"model": INDEX, "scheme": QE, "paths": 2048, "limits": NO_PDE}
    for payoff, position in list(zip(payoffs, book(payoffs, **request).positions, strict=True))[-4:]:
        alone = price(payoff=payoff, **request)
        assert position.price == pytest.approx(alone.price, abs=1e-3 * alone.standard_error)
        assert position.standard_error == pytest.approx(alone.standard_error, rel=1e-3)


def test_a_batch_is_freed_without_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        book([ASIAN, ASIAN | {"fixing_times": DAYS}, BARRIER], paths=100, limits=NO_PDE)
        assert not [each for each in gc.get_objects() if type(each) is HestonPaths]
    finally:
        gc.enable()
