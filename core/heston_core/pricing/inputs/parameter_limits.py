"""A request's bounds and fixed values, as limits of the fit."""

import math

from heston_core.contract.calibration import (
    CalibrationRequest,
)
from heston_core.contract.fields import refuse
from heston_core.pricing.calibration import fit as fitting
from heston_core.pricing.model.dynamics import Dynamics


def limits_of(request: CalibrationRequest) -> fitting.ParameterLimits:
    lower, upper, fixed = request.bounds.lower.given(), request.bounds.upper.given(), request.fixed.given()
    # A default gives way to a bound on its other side.
    lowest: dict[str, float] = {
        name: lower.get(name, min(float(value), upper.get(name, math.inf)))
        for name, value in fitting.LOWEST._asdict().items()
    }
    highest: dict[str, float] = {
        name: upper.get(name, max(float(value), lowest[name]))
        for name, value in fitting.HIGHEST._asdict().items()
    }
    for name in Dynamics._fields:
        if lowest[name] > highest[name]:
            refuse(("bounds", "lower", name), f"Is above the upper bound, {highest[name]:g}. Swap them.")
        if name in fixed and not lower.get(name, -1) <= fixed[name] <= upper.get(name, math.inf):
            refuse(("fixed", name), "Lies outside its bounds. Drop them, or move it.")
    limits = fitting.ParameterLimits(Dynamics(**lowest | fixed), Dynamics(**highest | fixed), request.feller)
    if not limits.is_possible:
        refuse(("feller",), "No parameters within the bounds and the fixed values meet it. Loosen those.")
    return limits
