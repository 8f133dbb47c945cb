"""Each scheme as its paper writes it: NumPy's generator, two normals a step, double precision, no tricks."""

import numpy as np
from scipy.special import ndtri

from heston_core.contract.model import HestonModel


def _same(v):
    return v


def _positive(v):
    return np.maximum(v, 0)


# Lord, Koekkoek and van Dijk's table of fixing functions f1, f2, f3.
FIXES = {
    "symmetrized_euler": (np.abs, np.abs, np.abs),
    "absorbed_euler": (_positive, _positive, _positive),
    "partial_truncation_euler": (_same, _same, _positive),
    "full_truncation_euler": (_same, _positive, _positive),
}


def euler_step(scheme, m, x, v, dt, rng):
    f1, f2, f3 = FIXES[scheme]
    dw, db = rng.standard_normal((2, len(x))) * np.sqrt(dt)
    x = (
        x
        + (m.rate - m.dividend - f3(v) / 2) * dt
        + np.sqrt(f3(v)) * (m.rho * dw + np.sqrt(1 - m.rho**2) * db)
    )
    return x, f1(v) - m.kappa * dt * (f2(v) - m.theta) + m.sigma * np.sqrt(f3(v)) * dw


def andersen_step(m, v, dt, uniform):
    """The next variance, the mean of the log-return without its drift, and the variance of that return."""
    decay = np.exp(-m.kappa * dt)
    mean = m.theta + (v - m.theta) * decay
    s2 = v * m.sigma**2 * decay * (1 - decay) / m.kappa + m.theta * m.sigma**2 * (1 - decay) ** 2 / (
        2 * m.kappa
    )
    psi = s2 / mean**2
    k1 = dt / 2 * (m.kappa * m.rho / m.sigma - 0.5) - m.rho / m.sigma
    k2 = dt / 2 * (m.kappa * m.rho / m.sigma - 0.5) + m.rho / m.sigma
    k3 = k4 = dt / 2 * (1 - m.rho**2)
    big_a = k2 + k4 / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        b2 = 2 / psi - 1 + np.sqrt(2 / psi) * np.sqrt(2 / psi - 1)
        a = mean / (1 + b2)
        p = (psi - 1) / (psi + 1)
        beta = (1 - p) / mean
        exponential = np.where(uniform <= p, 0, np.log((1 - p) / (1 - uniform)) / beta)
        following = np.where(psi <= 1.5, a * (np.sqrt(b2) + ndtri(uniform)) ** 2, exponential)
        log_m = np.where(
            psi <= 1.5,
            big_a * b2 * a / (1 - 2 * big_a * a) - np.log(1 - 2 * big_a * a) / 2,
            np.log(p + beta * (1 - p) / (beta - big_a)),
        )
    k0 = -log_m - (k1 + k3 / 2) * v
    return following, k0 + k1 * v + k2 * following, k3 * v + k4 * following


def prices(scheme, model, times, paths, seed=0):
    """The price on each path after each step of the grid `times`."""
    return prices_and_variances(scheme, model, times, paths, seed)[0]


def prices_and_variances(scheme, model, times, paths, seed=0):
    """Also the variance at each step's start, times its length."""
    prices, variances = prices_and_variances_after(scheme, model, times, paths, seed)
    at_starts = np.vstack([np.full(paths, float(model["v0"])), variances[:-1]])
    return prices, at_starts * np.diff([0, *times])[:, None]


def prices_and_variances_after(scheme, model, times, paths, seed=0):
    """Each variance is the one that drives the next step."""
    m, rng = HestonModel(**model), np.random.default_rng(seed)
    x, v, history = np.full(paths, np.log(m.spot)), np.full(paths, m.v0), []
    driving = FIXES[scheme][2] if scheme in FIXES else _same
    variances = []
    for dt in np.diff([0, *times]):
        if scheme in FIXES:
            x, v = euler_step(scheme, m, x, v, dt, rng)
        else:
            v, mean, variance = andersen_step(m, v, dt, rng.random(paths))
            x = x + (m.rate - m.dividend) * dt + mean + np.sqrt(variance) * rng.standard_normal(paths)
        history.append(np.exp(x))
        variances.append(driving(v))
    return np.array(history), np.array(variances)


def mean_and_error(values):
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))
