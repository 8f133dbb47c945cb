"""A small sample of what `python -m benchmarks coverage` measures."""

import pytest

from tests.support.coverage import COVERED_FAMILIES, family_trials

pytestmark = pytest.mark.sweep

SEEDS = range(10)


@pytest.mark.parametrize("family", COVERED_FAMILIES)
@pytest.mark.parametrize("is_stepped", [False, True], ids=["plain", "leverage or fixed drops"])
def test_bounds_cover_the_truth(family, is_stepped):
    """A bound may miss one time in 20, so one trade of the ten may."""
    missed = {}
    for seed in SEEDS:
        for references, trial in family_trials(family, seed, 30_000, is_stepped).items():
            if not trial.is_covered:
                missed[seed] = references, trial
    assert len(missed) <= 1, missed
