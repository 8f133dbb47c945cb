"""From a chain of quotes to a note's price, and a plot of paths. Needs matplotlib."""

from pathlib import Path

import matplotlib.pyplot as plt

import heston
from heston.models import AutocallablePayoff, Schedule

quotes = heston.read_quotes(Path(__file__).with_name("chain.csv"))
fit = heston.calibrate(quotes.request)

note = AutocallablePayoff(
    type="autocallable",
    maturity="18M",
    observation_times=Schedule(frequency="quarterly"),
    call_levels=[1.0],
    coupon=0.02,
    knock_in_barrier=0.7,
)
result = heston.price(model=fit.model, payoff=note, seed=1)
print(f"The note is worth {result.price:.4f} of its notional, to within {result.error_bound:.1g}.")
for warning in (*quotes.warnings, *fit.warnings, *result.warnings):
    print(warning.message)

weeks = Schedule(start="0D", end="18M", frequency="weekly")
paths = heston.paths(model=fit.model, times=weeks, paths=50, seed=1)
plt.plot(paths.year_fractions, paths.prices.T, linewidth=0.6)
plt.axhline(0.7 * fit.model.spot, color="black", linestyle="--")
plt.xlabel("Years")
plt.savefig("paths.png")
