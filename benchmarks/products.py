"""What the noise-free study, the Asian control and shared paths each save. One core."""

from collections.abc import Iterator

import numpy as np
import QuantLib as ql

from benchmarks.measure import WORK, Model, Race, Row, at_least, at_most, on_each_model
from tests.support import quantlib
from tests.support.cases import ASIAN, CALL
from tests.support.in_process import assert_agrees, book, price, study

_MONTHLY = ASIAN | {"fixing_times": [month / 12 for month in range(1, 13)]}
_ASIAN_STEPS = 120


def rows() -> Iterator[Row]:
    return on_each_model(_rows_on)


def _rows_on(model: Model) -> Iterator[Row]:
    race = Race(
        1,
        exact=(lambda: study(model=model, method="deterministic"), 1),
        sampled=(lambda: study(model=model, paths=20_000_000), 1),
    )
    yield Row(
        "Six-level study",
        f"{race.seconds('exact'):.2f} s noise-free, {race.seconds('sampled'):.1f} s at 2e7 paths",
    )
    yield at_most("Noise-free study, time over that of 2e7 paths", race.ratio("exact", "sampled"), 0.2)

    payoffs = [CALL | {"strike": strike} for strike in np.linspace(70, 130, 100)]
    race = Race(
        1,
        together=(lambda: book(payoffs, model=model), 1),
        apart=(lambda: [price(**WORK | {"model": model, "payoff": payoff}) for payoff in payoffs], 1),
    )
    yield at_most("100 strikes in one book, time over that of 100 jobs", race.ratio("together", "apart"), 0.1)
    yield _asian(model)


def _quantlib_asian(model: Model, paths: int) -> tuple[float, float]:
    dates = [quantlib.date(time) for time in _MONTHLY["fixing_times"]]
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, *quantlib.terms(_MONTHLY))
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPHestonEngine(
            quantlib.process(model),
            "pr",
            requiredSamples=paths,
            seed=1,
            timeSteps=_ASIAN_STEPS,
            controlVariate=True,
        )
    )
    return option.NPV(), option.errorEstimate()


def _asian(model: Model) -> Row:
    """Both on QE. QuantLib's one-off Fourier price of its control is taken out of its time."""
    request = {"model": model, "payoff": _MONTHLY, "scheme": "QE", "steps": _ASIAN_STEPS}
    ours, (their_price, their_error) = price(**request), _quantlib_asian(model, 50_000)
    assert_agrees(ours, their_price, their_error)
    race = Race(
        4,
        ours=(lambda: price(**request), ours.paths),
        theirs=(lambda: _quantlib_asian(model, 20_000), 20_000),
        set_up=(lambda: _quantlib_asian(model, 2), 20_000),
    )
    speed = race.ratio("theirs", "ours") - race.ratio("set_up", "ours")
    gain = speed * (their_error**2 * 50_000) / (ours.standard_error**2 * ours.paths)
    return at_least(
        "Monthly Asian, sooner to a given standard error than QuantLib with its control", gain, 50
    )
