"""The steps under a leverage and fixed drops, written out in NumPy and SciPy. Rates are flat."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from heston_core.contract.model import HestonModel
from tests.support.literal import FIXES, andersen_step, euler_step

X = np.linspace(-12, 8, 40_001)


def leverage_function(table):
    """L of log(S / forward)."""
    knots, logs = np.log(table["moneyness"]), np.log(table["values"])
    if len(knots) == 1:
        return lambda x: np.full_like(x, table["values"][0])
    slopes = PchipInterpolator(knots, logs).derivative()(knots)
    slopes[[0, -1]] = 0
    spline = CubicHermiteSpline(knots, logs, slopes)
    return lambda x: np.exp(spline(np.clip(x, knots[0], knots[-1])))


def prices(scheme, model, times, paths, seed=0):
    """The price on each path after each step of the grid `times`, and what dividend that step has paid."""
    m = HestonModel(**model | {"rate": 0})
    slices = model.get("leverage") or [{"time": 1, "moneyness": [1], "values": [1]}]
    amounts = {round(each["time"], 9): each["amount"] for each in model.get("cash_dividends", ())}
    rng = np.random.default_rng(seed)
    x, v, forward = np.zeros(paths), np.full(paths, m.v0), m.spot
    history, dividends = [], []
    for end, dt in zip(times, np.diff([0, *times]), strict=True):
        leverage = leverage_function(next((each for each in slices if end < each["time"] + 1e-9), slices[-1]))
        step = _frozen_step if scheme in FIXES else _lamperti_step
        x, v = step(scheme, m, leverage, x, v, dt, rng)
        forward *= np.exp(model["rate"] * dt)
        amount = amounts.get(round(end, 9), 0)
        dividends.append(np.minimum(amount, forward * np.exp(x) / 2))
        history.append(forward * np.exp(x) - dividends[-1])
        forward -= amount
        x = np.log(history[-1] / forward)
    return np.array(history), np.array(dividends)


def _frozen_step(scheme, m, leverage, x, v, dt, rng):
    integral = FIXES[scheme][2](v) * dt
    heston_return, v = euler_step(scheme, m, np.zeros(len(x)), v, dt, rng)
    return x + leverage(x) * (heston_return + integral / 2) - leverage(x) ** 2 * integral / 2, v


def _lamperti_step(scheme, m, leverage, x, v, dt, rng):
    ys = cumulative_trapezoid(1 / leverage(X), X, initial=0)
    drifts = leverage(X) + np.gradient(leverage(X), X)
    following, mean, variance = andersen_step(m, v, dt, rng.random(len(x)))
    noise = mean + np.sqrt(variance) * rng.standard_normal(len(x)) + dt * (v + following) / 4
    y = np.interp(x, X, ys)
    at_start = np.interp(y, ys, drifts)
    at_end = np.interp(y + noise - dt * (v + following) * at_start / 4, ys, drifts)
    return np.interp(y + noise - dt * (v * at_start + following * at_end) / 4, ys, X), following
