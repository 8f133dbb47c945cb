"""The leverage's fit with its check, beside QuantLib's best run. Needs the real surfaces.

QuantLib starts from our five parameters and our local volatility, and is not charged for either. Both sides
work on S / forward, so no curve is interpolated. Both leverages are then judged alike, on every quote, by the
forward equation on a fine mesh. `FdHestonVanillaEngine` gives the same errors to a few bp, but needs a solve
for each quote.
"""

import math
import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from benchmarks.measure import Row, at_least
from heston_core.contract.calibration import CalibrationRequest
from heston_core.pricing.calculations.calibration.models import ModelFitter
from heston_core.pricing.calibration.leverage.checked_fit import fit_leverage
from heston_core.pricing.calibration.surface import Surface
from heston_core.pricing.fourier.black import implied_deviations
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.leverage import Leverage
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.pde.forward.density import ForwardEquation
from heston_core.pricing.pde.forward.mesh import ForwardMesh, ForwardProblem
from heston_core.pricing.simd.compiler import Doubles
from tests.support.quantlib import TODAY
from tests.support.surfaces import REAL_DATA, real_surface

_COUNTER = ql.Actual365Fixed()
_NO_CURVES = MarketCurves(spot=1.0)
_JUDGE_NODES, _JUDGE_STEPS = 10, 32  # as finenesses. QuantLib's leverage changes with each of its steps.


class _Particles(NamedTuple):
    """The settings of `HestonSLVMCModel`, in its order."""

    steps_a_year: int
    bins: int
    paths: int


# The most accurate of the settings tried that take up to about 20 s, and any much cheaper one within 10%.
# `HestonSLVFDMModel`, on 51 to 201 prices by 51 to 801 log variances, was less accurate on all four.
_BEST_RUNS = (
    ("dax_2002-07-05", "DAX", _Particles(steps_a_year=730, bins=201, paths=32_768)),
    ("spx_2022-06-10", "SPX", _Particles(steps_a_year=365, bins=201, paths=32_768)),
    ("nifty_2024-05-03", "NIFTY", _Particles(steps_a_year=1460, bins=201, paths=32_768)),
    ("nifty_2024-05-03", "NIFTY, beside a cheap run", _Particles(steps_a_year=1460, bins=101, paths=4_096)),
    ("btc_2026-01-02", "BTC", _Particles(steps_a_year=730, bins=201, paths=65_536)),
)


def _problem(name: str) -> tuple[Surface, Dynamics]:
    """QuantLib's dates are whole days, so BTC's expiries move by a third of a day, for both sides."""
    fitter = ModelFitter(CalibrationRequest(**real_surface(name)[0]))
    quoted = fitter.surface()
    maturities = np.round(365 * quoted.maturities) / 365
    weights = fitter.quotes.weights[fitter.order]
    return Surface(maturities, quoted.log_strikes, quoted.volatilities, weights), fitter.heston.dynamics


def _our_leverage(surface: Surface, dynamics: Dynamics) -> Leverage:
    fit = fit_leverage(surface, ForwardProblem(dynamics, _NO_CURVES))
    return Leverage(tuple(fit.ends), tuple(table.profile for table in fit.tables))


def _local_volatility(surface: Surface, dynamics: Dynamics) -> ql.FixedLocalVolSurface:
    """L sqrt(E[V]) at mixing 0. QuantLib's table is linear in time, so a jump needs a time on each side."""
    leverage = _our_leverage(surface, dynamics._replace(sigma=0.0))
    v0, kappa, theta, _, _ = dynamics
    # A particle's step is frozen at its start, so an expiry itself belongs to the next slice.
    slices = [np.linspace(start, end - 1e-6, 20) for start, end in pairwise([0, *leverage.ends])]
    times = np.concatenate([*slices, [leverage.ends[-1] + 1 / 365]])
    knots = np.concatenate([profile.knots for profile in leverage.profiles])
    log_prices = 0.02 * np.sinh(np.linspace(*np.arcsinh([knots.min() / 0.02, knots.max() / 0.02]), 400))
    leverages = np.column_stack([leverage.profile_until(each + 1e-7).at(log_prices) for each in times])
    table = leverages * np.sqrt(theta + (v0 - theta) * np.exp(-kappa * times))
    local = ql.FixedLocalVolSurface(
        TODAY, times.tolist(), np.exp(log_prices).tolist(), ql.Matrix(table.tolist()), _COUNTER
    )
    local.enableExtrapolation()
    return local


def _their_leverage(
    surface: Surface, dynamics: Dynamics, local: ql.FixedLocalVolSurface, particles: _Particles
) -> ql.LocalVolTermStructure:
    no_rate = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, _COUNTER))
    heston = ql.HestonModel(
        ql.HestonProcess(no_rate, no_rate, ql.QuoteHandle(ql.SimpleQuote(1.0)), *dynamics)
    )
    dates = [TODAY + round(365 * maturity) for maturity in np.unique(surface.maturities)]
    numbers = ql.MTBrownianGeneratorFactory(1)  # Sobol's did no better
    return ql.HestonSLVMCModel(local, heston, numbers, dates[-1], *particles, dates).leverageFunction()


def _error(surface: Surface, dynamics: Dynamics, leverage: Callable[[float, Doubles], Doubles]) -> float:
    """Gives the root mean square error in volatility. `leverage` takes a time and the log-prices."""
    problem = ForwardProblem(dynamics, _NO_CURVES)
    mesh = ForwardMesh.for_options(problem, surface.maturities.tolist(), surface.log_strikes)
    equation = ForwardEquation(dynamics, mesh.nodes(_JUDGE_NODES))
    masses, volatilities = equation.start(), []
    for date, expiry in enumerate(surface.expiries):
        for step in pairwise(mesh.times(date, _JUDGE_STEPS, delay=0.0)):
            leverages = leverage(sum(step) / 2, equation.log_prices)
            masses = equation.advanced(masses, leverages, equation.steps_over(np.array(step)))
        log_strikes, root_maturity = surface.log_strikes[expiry], math.sqrt(mesh.dates[date])
        prices = equation.strikes(np.exp(log_strikes), np.where(log_strikes > 0, 1.0, -1.0)).values(masses)
        guesses = surface.volatilities[expiry] * root_maturity
        volatilities.append(implied_deviations(log_strikes, prices.clip(1e-290), guesses) / root_maturity)
    return math.sqrt(np.mean((np.concatenate(volatilities) - surface.volatilities) ** 2))


def _timed(function: Callable, *arguments: object) -> tuple[Any, float]:
    """In the processor's seconds: on a busy machine, the clock would count against the longer run."""
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def _compared(name: str, figure: str, particles: _Particles) -> Iterator[Row]:
    surface, dynamics = _problem(name)
    local = _local_volatility(surface, dynamics)
    ours = _our_leverage(surface, dynamics)  # which also fills caches

    # QuantLib's run is too long to repeat, so ours are timed on both sides of it.
    our_times = [_timed(_our_leverage, surface, dynamics)[1] for _ in range(3)]
    theirs, their_seconds = _timed(_their_leverage, surface, dynamics, local, particles)
    our_times += [_timed(_our_leverage, surface, dynamics)[1] for _ in range(3)]
    our_seconds = median(our_times)

    our_error = _error(surface, dynamics, lambda t, x: ours.profile_until(t).at(x))
    their_error = _error(
        surface,
        dynamics,
        lambda t, x: np.array([theirs.localVol(t, each, True) for each in np.exp(x).tolist()]),
    )
    yield Row(
        f"{figure}, {len(surface.maturities)} quotes",
        f"{our_error * 1e4:.1f} bp in {our_seconds:.2f} s, "
        f"QuantLib {their_error * 1e4:.1f} bp in {their_seconds:.1f} s on {particles.paths:,} paths",
    )
    yield at_least(f"{figure}, faster than QuantLib", their_seconds / our_seconds, 20)


def rows() -> Iterator[Row]:
    for name, title, particles in _BEST_RUNS:
        figure = f"Leverage fit, {title}"
        if REAL_DATA.exists():
            yield from _compared(name, figure, particles)
        else:
            yield Row(figure, "skipped: the market data is not ours to ship")
