"""Fits a leverage, and finds its errors on a finer mesh than it was fitted on.

A fit can feed on its own mesh's error, above all with rho beyond -0.85 or with quotes far in the wings. The
finer mesh shows that. The fit is then repeated on the finer one, and checked again.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from heston_core.pricing.calibration.leverage.slices import ExpiryQuotes, fit_slices
from heston_core.pricing.calibration.leverage.spline import SliceTable
from heston_core.pricing.calibration.surface import Surface
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.fourier.black import implied_deviations
from heston_core.pricing.model.leverage import Leverage
from heston_core.pricing.pde.forward.march import ForwardMarch
from heston_core.pricing.pde.forward.mesh import BEYOND_THE_STRIKES, ForwardMesh, ForwardProblem, PriceRange
from heston_core.pricing.pde.mesh import WIDEST, noise_reach
from heston_core.pricing.simd.compiler import Doubles

# In volatility. Sound fits of real surfaces have under 3e-4, and spoilt ones over 19e-4.
LARGEST_GRID_ERROR = 5e-4

_FINENESS = 4  # about 200 prices by 40 variances
_USUAL_MARCHES = 30  # of a fit with its check, as marches on the fit's mesh
_MOST_REFIT_SIZE = 1e9  # in nodes times steps, over all its marches: a few seconds
_BULK = 7.5  # times the largest deviation at the money
_USUAL_WING_LEVERAGE = 1.5
_LEAST_VALUE = 1e-290


class LeverageFit(NamedTuple):
    ends: list[float]
    tables: list[SliceTable]
    errors: Doubles  # of volatility at each quote, from the finer mesh
    grid_error: float  # between the two meshes' volatilities, as a weighted root mean square


def fit_leverage(surface: Surface, problem: ForwardProblem, signs: Doubles | None = None) -> LeverageFit:
    """The problem has the variance's parameters and any fixed drops.

    `signs` has 1 for each quote that is to be priced as a call, and -1 for a put. By default each is priced
    out of the money.
    """
    smiles = _smiles_of(surface, np.where(surface.log_strikes > 0, 1.0, -1.0) if signs is None else signs)
    mesh = _mesh_for(problem, smiles)
    with np.errstate(all="ignore"):
        fit = _fit_on(mesh, _FINENESS, problem, smiles)
        is_refit_affordable = _USUAL_MARCHES * mesh.work(2 * _FINENESS) <= _MOST_REFIT_SIZE
        if fit.grid_error > LARGEST_GRID_ERROR and is_refit_affordable:
            refit = _fit_on(mesh, 2 * _FINENESS, problem, smiles)
            fit = min(fit, refit, key=lambda each: surface.weights @ each.errors**2 + each.grid_error**2)
    return fit


def _fit_on(
    mesh: ForwardMesh, fineness: int, problem: ForwardProblem, smiles: list[ExpiryQuotes]
) -> LeverageFit:
    weighted = _weighted_quotes(smiles, mesh)
    ends = [smile.maturity for smile in weighted]
    tables = fit_slices(problem, mesh, fineness, weighted)
    leverage = Leverage(tuple(ends), tuple(table.profile for table in tables))
    fitted = problem._replace(market=replace(problem.market, leverage=leverage))

    own = _volatilities(fitted, mesh, fineness, smiles)
    finer = _volatilities(fitted, mesh, 2 * fineness, smiles)
    extrapolated = np.maximum(finer + (finer - own) / 3, 0.0)  # Richardson's, for an error of second order
    errors = extrapolated - np.concatenate([smile.volatilities for smile in smiles])
    weights = np.concatenate([smile.weights for smile in smiles])
    return LeverageFit(ends, tables, errors, grid_error=math.sqrt(weights @ (finer - own) ** 2))


def _volatilities(
    problem: ForwardProblem, mesh: ForwardMesh, fineness: int, smiles: list[ExpiryQuotes]
) -> Doubles:
    march = ForwardMarch(problem, mesh, fineness)
    volatilities = []
    for date_index, masses in enumerate(march.on_each_date()):
        for smile in smiles:
            if mesh.index_of(smile.maturity) != date_index:
                continue
            prices = smile.strikes_on(march).values(masses) - smile.intrinsic_values
            if not np.isfinite(prices).all():
                raise CalculationError(
                    "no_convergence",
                    "The leverage's equation overflowed. Check the units of the fixed parameters, or lower "
                    "the mixing.",
                )
            root_maturity = math.sqrt(smile.maturity)
            guesses = smile.volatilities * root_maturity
            deviations = implied_deviations(smile.log_strikes, np.maximum(prices, _LEAST_VALUE), guesses)
            volatilities.append(deviations / root_maturity)
    return np.concatenate(volatilities)


def _smiles_of(surface: Surface, signs: Doubles) -> list[ExpiryQuotes]:
    return [
        ExpiryQuotes(
            float(surface.maturities[expiry.start]),
            surface.log_strikes[expiry],
            surface.volatilities[expiry],
            surface.weights[expiry],
            signs[expiry],
        )
        for expiry in surface.expiries
    ]


def _weighted_quotes(smiles: list[ExpiryQuotes], mesh: ForwardMesh) -> list[ExpiryQuotes]:
    """Gives those of each date that has any. Maturities that differ by rounding are one date."""
    by_date: defaultdict[int, list[ExpiryQuotes]] = defaultdict(list)
    for smile in smiles:
        if smile.weights.any():
            by_date[mesh.index_of(smile.maturity)].append(smile)
    return list(map(_joined_with_weight, by_date.values()))


def _joined_with_weight(smiles: list[ExpiryQuotes]) -> ExpiryQuotes:
    log_strikes = np.concatenate([smile.log_strikes for smile in smiles])
    volatilities = np.concatenate([smile.volatilities for smile in smiles])
    weights = np.concatenate([smile.weights for smile in smiles])
    signs = np.concatenate([smile.signs for smile in smiles])
    order = log_strikes.argsort()
    kept = order[weights[order] > 0]
    return ExpiryQuotes(
        smiles[-1].maturity, log_strikes[kept], volatilities[kept], weights[kept], signs[kept]
    )


def _mesh_for(problem: ForwardProblem, smiles: list[ExpiryQuotes]) -> ForwardMesh:
    """The check cannot see what the range leaves out. Under fat tails, the money is no guide to it."""
    dynamics, market = problem
    maturities = [smile.maturity for smile in smiles]
    log_strikes = np.concatenate([smile.log_strikes for smile in smiles])
    bulk = _BULK * max(smile.deviation for smile in smiles)
    of_noise = _USUAL_WING_LEVERAGE * noise_reach(dynamics, market, maturities[-1], dynamics.kappa)
    reach = max(min(of_noise, WIDEST), bulk, BEYOND_THE_STRIKES * np.abs(log_strikes).max())
    prices = PriceRange(
        # Fixed drops can take a price to next to nothing, and it must go on dropping there.
        low=-max(reach, WIDEST) if market.has_fixed_drops else -reach,
        high=reach,
        width=min(smile.deviation for smile in smiles),
        bulk=bulk,
    )
    return ForwardMesh(dynamics, [*maturities, *market.breaks_by(maturities[-1])], prices)
