"""A cliquet on which coarser levels agree while all are wrong, over several seeds."""

import pytest

from tests.support.cliquets import HUMPED_CLIQUET, exact_cliquet
from tests.support.in_process import price

pytestmark = pytest.mark.sweep


@pytest.mark.parametrize("seed", range(2, 6))
@pytest.mark.parametrize("size", [{"steps": 128}, {"paths": 200_000}, {"target_error": 5e-4}], ids=str)
def test_it_is_within_its_bound(size, seed):
    result = price(**HUMPED_CLIQUET, scheme="QE", seed=seed, **size)
    assert abs(result.price - exact_cliquet(**HUMPED_CLIQUET)) <= result.error_bound
    assert result.error_bound <= size.get("target_error", 2e-3)
