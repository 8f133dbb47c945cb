"""The correlation of the Brownian motions that a request asks for, or a refusal with the nearest."""

import json
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np

from heston_core.contract.assets import SeveralAssets
from heston_core.contract.fields import Location, refuse
from heston_core.pricing.model.assets import JointModel, as_matrix
from heston_core.pricing.model.correlation import is_valid, least_eigenvalue, nearest_valid, rounded
from heston_core.pricing.montecarlo.return_correlation import return_correlation
from heston_core.pricing.simd.compiler import Doubles

DIGITS = 4  # of a matrix that is solved for or offered, so that it can be sent back as it is
_AIM = 1e-3  # by which the returns' correlation may miss the one asked for
_LARGEST_MISS = 5e-3  # where the solver's own noise keeps it from its aim
_MOST_ROUNDS = 6
_LEAST_SLOPE = 0.05


class _Trial(NamedTuple):
    """One correlation of the Brownian motions, and that of the returns under it."""

    of_drivers: Doubles
    of_returns: Doubles


def checked_matrix(model: SeveralAssets, owner: Location) -> Doubles:
    """The one that is given, of either kind."""
    written = np.array(model.given_matrix)
    matrix: Doubles = (written + written.T) / 2
    np.fill_diagonal(matrix, 1.0)
    if not is_valid(matrix):
        _refuse_as_not_valid(matrix, model, (*owner, model.correlation_field))
    return matrix


def _refuse_as_not_valid(matrix: Doubles, model: SeveralAssets, at: Location) -> NoReturn:
    assets = len(matrix)
    if not isinstance(getattr(model, model.correlation_field), list):
        least = np.ceil(-(10**DIGITS) / (assets - 1)) / 10**DIGITS
        refuse(at, f"{assets} assets cannot all be so opposed. The nearest valid number is {least:g}.")
    nearest = rounded(nearest_valid(matrix), DIGITS)
    refuse(
        at,
        f"Is not positive semi-definite: it has the eigenvalue {least_eigenvalue(matrix):.2g}, so no assets "
        f"can move like that. The nearest valid matrix is {_as_json(nearest)}.",
    )


def correlation_for_returns(wanted: Doubles, model: JointModel, horizon: float, at: Location) -> Doubles:
    """Solves for all pairs at once, as each pair's returns depend on its own correlation alone."""

    def trial_of(correlation: Doubles) -> _Trial:
        valid = rounded(nearest_valid(correlation.clip(-1, 1)), DIGITS)
        return _Trial(valid, return_correlation(replace(model, correlation=as_matrix(valid)), horizon))

    def miss(trial: _Trial) -> float:
        return float(np.abs(trial.of_returns - wanted).max())

    highest = trial_of(np.ones_like(wanted))
    _check_reach(wanted, highest.of_returns, model, at)
    best = trial = trial_of(wanted / highest.of_returns.clip(_LEAST_SLOPE))
    for _ in range(_MOST_ROUNDS):
        if miss(best) <= _AIM:
            break
        trial = trial_of(trial.of_drivers + (wanted - trial.of_returns) / _slopes(trial, highest))
        best = min(best, trial, key=miss)
    if miss(best) > _LARGEST_MISS:
        _refuse_whole(best, at)
    return best.of_drivers


def _slopes(trial: _Trial, highest: _Trial) -> Doubles:
    """Of the returns' correlation, which is convex: along the chord to 1, or to 0 from below that."""
    is_negative = trial.of_drivers < 0
    rise = np.where(is_negative, trial.of_returns, highest.of_returns - trial.of_returns)
    run = np.where(is_negative, trial.of_drivers, 1 - trial.of_drivers)
    slopes: Doubles = np.divide(rise, run, out=np.ones_like(rise), where=run != 0).clip(_LEAST_SLOPE)
    return slopes


def _check_reach(wanted: Doubles, most: Doubles, model: JointModel, at: Location) -> None:
    row, column = np.unravel_index(np.argmax(wanted - most), wanted.shape)
    if wanted[row, column] > most[row, column] + _AIM:
        pair = f"{model.assets[row].name} and {model.assets[column].name}"
        refuse(
            at,
            f"The returns of {pair} cannot reach {wanted[row, column]:g}, since their variances do not move "
            f"alike. The most is {np.floor(1000 * most[row, column]) / 1000:g}, at a correlation of 1. Ask "
            "for less, or calibrate with more similar kappa and sigma, or with a leverage at a lower mixing.",
        )


def _refuse_whole(nearest: _Trial, at: Location) -> NoReturn:
    refuse(
        at,
        "No valid correlation of the Brownian motions gives these returns. The nearest that can be reached "
        f"is {_as_json(nearest.of_returns.round(3))}, from the correlation {_as_json(nearest.of_drivers)}.",
    )


def _as_json(matrix: Doubles) -> str:
    return json.dumps(matrix.tolist())
