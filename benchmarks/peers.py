"""Other Heston Monte Carlo pricers, each on a one-year call at the money with 128 steps."""

import math
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pyfeng
import QuantLib as ql
from numba import njit

from benchmarks.measure import STEPS, Model
from tests.support import quantlib
from tests.support.cases import CALL, ROOT


def _parameters(model: Model) -> list[float]:
    return [float(model[name]) for name in ("v0", "kappa", "theta", "sigma", "rho", "rate")]


@njit(fastmath=True)
def _scalar_loop(
    paths: int,
    v0: float,
    kappa: float,
    theta: float,
    sigma: float,
    rho: float,
    rate: float,
    rng: np.random.Generator,
) -> float:
    dt = 1 / STEPS
    root_dt, rho_bar, total = math.sqrt(dt), math.sqrt(1 - rho * rho), 0.0
    for _ in range(paths):
        v, x = v0, math.log(100.0)
        for _ in range(STEPS):
            dw, db, vol = rng.standard_normal() * root_dt, rng.standard_normal() * root_dt, math.sqrt(v)
            x += (rate - v / 2) * dt + vol * (rho * dw + rho_bar * db)
            v = abs(v + kappa * (theta - v) * dt + sigma * vol * dw)
        total += max(math.exp(x) - 100, 0.0)
    return total / paths * math.exp(-rate)


def scalar(model: Model, paths: int) -> float:
    """The symmetrized Euler loop that most people would write in Numba."""
    return _scalar_loop(paths, *_parameters(model), np.random.default_rng(1))


def quantlib_monte_carlo(
    model: Model, scheme: str, paths: int, antithetic: bool = False
) -> tuple[float, float]:
    """The price and its standard error."""
    process, option = (
        quantlib.process(model, getattr(ql.HestonProcess, scheme)),
        ql.VanillaOption(*quantlib.terms(CALL)),
    )
    option.setPricingEngine(
        ql.MCEuropeanHestonEngine(
            process, "pr", STEPS, antitheticVariate=antithetic, requiredSamples=paths, seed=1
        )
    )
    return option.NPV(), option.errorEstimate()


def pyfeng_qe(model: Model, paths: int, seed: int = 1) -> float:
    """With its defaults: conditional Monte Carlo, antithetic paths and a corrected forward."""
    v0, kappa, theta, sigma, rho, rate = _parameters(model)
    pricer = pyfeng.HestonMcAndersen2008(
        v0, vov=sigma, rho=rho, mr=kappa, theta=theta, intr=rate, n_path=paths, dt=1 / STEPS, rn_seed=seed
    )
    return float(pricer.price(100, 100, 1))


@contextmanager
def financepy(model: Model) -> Iterator[Callable[[str, int], float]]:
    """FinancePy pins an older Numba, so it answers from a process in its own environment."""
    command = [
        ROOT / ".venv-financepy/bin/python",
        ROOT / "benchmarks/financepy_peer.py",
        *map(str, _parameters(model)),
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def price(scheme: str, paths: int) -> float:
            print(scheme, paths, STEPS, file=peer.stdin, flush=True)
            return next(float(line.split()[1]) for line in peer.stdout if line.startswith("price "))

        yield price
