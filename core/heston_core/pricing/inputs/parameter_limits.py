"""A request's bounds and fixed values as the limits of a fit, or a refusal that names the one at fault."""

import math

from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.fields import refuse
from heston_core.pricing.calibration.variables import HIGHEST, LOWEST, ParameterLimits
from heston_core.pricing.model.dynamics import Dynamics


def limits_of(request: CalibrationRequest) -> ParameterLimits:
    lower = request.bounds.lower.given()
    upper = request.bounds.upper.given()
    fixed = request.fixed.given()
    lowest: dict[str, float] = {}
    highest: dict[str, float] = {}
    for name, default_low, default_high in zip(Dynamics._fields, LOWEST, HIGHEST, strict=True):
        # A default gives way to a bound on its other side.
        low = lower.get(name, min(default_low, upper.get(name, math.inf)))
        high = upper.get(name, max(default_high, low))
        if low > high:
            refuse(("bounds", "lower", name), f"Is above the upper bound, {high:g}. Swap them.")
        if name in fixed:
            if not lower.get(name, -math.inf) <= fixed[name] <= upper.get(name, math.inf):
                refuse(("fixed", name), "Lies outside its bounds. Drop them, or move it.")
            low = high = fixed[name]
        lowest[name] = low
        highest[name] = high

    limits = ParameterLimits(Dynamics(**lowest), Dynamics(**highest), request.feller)
    if not limits.is_possible:
        refuse(("feller",), "No parameters within the bounds and the fixed values meet it. Loosen those.")
    return limits
