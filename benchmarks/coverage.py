"""How often `error_bound` covers the truth in each payoff family and in books, on curves and dividends."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from multiprocessing import Pool

from benchmarks.measure import Row
from tests.support.coverage import COVERED_FAMILIES, Trial, coverage, family_trials

TRIALS = 120  # of each family
_FIRST_SEED = 10_000  # past those that the bound was tuned on
_PATHS = 100_000


def rows(families: Sequence[str] = COVERED_FAMILIES, trials: int = TRIALS) -> Iterator[Row]:
    seeds = range(_FIRST_SEED, _FIRST_SEED + trials)
    with Pool() as pool:
        for is_stepped, family in product((False, True), families):
            run = partial(family_trials, family, most_paths=_PATHS, is_stepped=is_stepped)
            outcomes = pool.map(run, seeds, chunksize=1)
            what = family.replace("_", " ") + (", under a leverage or fixed drops" if is_stepped else "")
            for references in outcomes[0]:
                by_seed = {seed: each[references] for seed, each in zip(seeds, outcomes, strict=True)}
                yield _row(f"error_bound {references}: {what}", by_seed)


def _row(figure: str, by_seed: dict[int, Trial]) -> Row:
    share, size = coverage(by_seed.values())
    measured = f"{share:.1%} of {len(by_seed)}; median {size:.1f} x the real error"
    missed = [seed for seed, trial in by_seed.items() if not trial.is_covered]
    if missed:
        measured += f"; missed on seeds {missed}"
    return Row(figure, measured, "at least 95%", share >= 0.95)
