"""A first start compiles on several cores."""

from collections.abc import Callable
from functools import partial

from heston_core.pricing.simd.compiler import CACHE_IS_WRITABLE, cache_folder
from heston_core.pricing.warmup import EXERCISES, warm_up
from heston_service.runtime.cores import usable_cores
from heston_service.runtime.supervisor import fork

_MOST_HELPERS = 2  # each takes a compiler's memory


def warm_up_with_helpers(announce: Callable[[str], None] = lambda name: None) -> None:
    """Helpers work backwards through the exercises, and this process finds their kernels in the cache.

    Nothing waits for them, so one that fails only makes the start slower.
    """
    folder = cache_folder()
    is_cold = CACHE_IS_WRITABLE and folder is not None and not any(folder.rglob("*.nbi"))
    count = min(usable_cores() - 1, _MOST_HELPERS) if is_cold else 0
    ends = (len(EXERCISES) * (count - number) // count for number in range(count))
    helpers = [fork("heston-compile", partial(_backwards_from, end)) for end in ends]
    try:
        warm_up(announce)
    finally:
        for helper in helpers:
            helper.kill()
            helper.join()


def _backwards_from(end: int) -> None:
    for exercise in reversed(EXERCISES[:end]):
        exercise()
