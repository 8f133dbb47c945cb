"""A first start compiles on several cores, and leaves the rarer kernels until it is ready."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.process import BaseProcess
from pathlib import Path

from heston_core.pricing.simd.compiler import CACHE_IS_WRITABLE, cache_folder
from heston_core.pricing.warmup import RARER, USUAL, Exercise, warm_up
from heston_service.runtime.cores import usable_cores
from heston_service.runtime.supervisor import fork

_MOST_HELPERS = 2  # each takes a compiler's memory


def warm_up_with_helpers(announce: Callable[[str], None] = lambda name: None) -> BaseProcess | None:
    """Helpers work backwards through the exercises, and this process finds their kernels in the cache.

    Returns the one that goes on to the rarer kernels, if any. A helper that fails only costs time.
    """
    folder = cache_folder()
    if not CACHE_IS_WRITABLE or folder is None or (mark := folder / "complete").exists():
        warm_up(announce)
        return None
    count = min(usable_cores() - 1, _MOST_HELPERS)
    ends = (len(USUAL) * (count - number) // count for number in range(count))
    helpers = [fork("heston-compile", partial(_run, USUAL[:end][::-1])) for end in ends]
    try:
        warm_up(announce, USUAL)
    finally:
        for helper in helpers:
            helper.kill()
            helper.join()
    return fork("heston-compile", partial(_run, RARER, mark), is_daemon=True)


def _run(exercises: Sequence[Exercise], mark: Path | None = None) -> None:
    warm_up(exercises=exercises)
    if mark:
        with suppress(OSError):
            mark.touch()
