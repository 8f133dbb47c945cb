"""A first start compiles on several cores, and leaves the rarer kernels until it is ready."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.process import BaseProcess
from pathlib import Path

from heston_core.pricing.simd.compiler import CACHE_IS_WRITABLE, cache_folder
from heston_core.pricing.warmup import RARER, USUAL, WarmUp, warm_up
from heston_service.runtime.cores import usable_cores
from heston_service.runtime.supervisor import fork

_MOST_HELPERS = 2  # each takes a compiler's memory
_COMPLETE_MARK = "complete"  # a file in the cache, which says that every kernel is there


def warm_up_with_helpers(announce: Callable[[str], None] = lambda name: None) -> BaseProcess | None:
    """Compiles the usual kernels, with helper processes on the other cores.

    Helpers work backwards through the warm-ups, and this process finds their kernels in the cache.
    A helper that fails only costs time. Returns the process that goes on to the rarer kernels, if any.
    """
    folder = cache_folder()
    if not CACHE_IS_WRITABLE or folder is None or (folder / _COMPLETE_MARK).exists():
        warm_up(announce)
        return None
    helpers = _start_helpers(min(usable_cores() - 1, _MOST_HELPERS))
    try:
        warm_up(announce, USUAL)
    finally:
        for helper in helpers:
            helper.kill()
            helper.join()
    return fork("heston-compile", partial(_compile_rarer, folder / _COMPLETE_MARK), is_daemon=True)


def _start_helpers(count: int) -> list[BaseProcess]:
    """Spreads the helpers evenly over the usual warm-ups: the first starts from the last one."""
    helpers = []
    for number in range(count):
        end = len(USUAL) * (count - number) // count
        backwards: list[WarmUp] = list(reversed(USUAL[:end]))
        helpers.append(fork("heston-compile", partial(warm_up, warm_ups=backwards)))
    return helpers


def _compile_rarer(mark: Path) -> None:
    warm_up(warm_ups=RARER)
    with suppress(OSError):
        mark.touch()
