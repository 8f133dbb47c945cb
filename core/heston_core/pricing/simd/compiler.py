"""How kernels are compiled, and where the machine code is kept."""

import ctypes
import hashlib
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import DTypeLike, NDArray

from heston_core.pricing.simd.wide_vectors import WideVectorCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]
Words = NDArray[np.uint32]
Integers = NDArray[np.int64]
Complexes = NDArray[np.complex128]

_OPTIONS = {
    "fastmath": {"contract", "nsz"},  # fused multiply-adds but no reordering, so NaN and infinity survive
    "error_model": "numpy",  # drops the division checks that block vectorisation
    "pipeline_class": WideVectorCompiler,
    "no_cfunc_wrapper": True,  # an entry point for C, which nothing calls, takes time to compile
}
CACHE_LINE = 64


def cache_folder() -> Path | None:
    """Where compiled kernels are kept: one folder per processor type and version of the kernels.

    Numba alone misses a change to a function inlined from another file, and two processor types
    that fill one index at once can swap its entries.
    """
    root = _cache_root()
    return None if root is None else root / _fingerprint()


def _cache_root() -> Path | None:
    chosen = os.environ.get("HESTON_KERNEL_CACHE")
    if chosen:
        return Path(chosen)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "heston"
    except RuntimeError:  # there is no home folder
        return None


def _fingerprint() -> str:
    """A digest of all that decides the machine code: Numba, the processor, and the kernels' source."""
    digest = hashlib.sha256(numba.__version__.encode())
    digest.update(f"{numba.config.CPU_NAME} {numba.config.CPU_FEATURES}".encode())
    digest.update(llvmlite.binding.get_host_cpu_name().encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name in ("simd", "schemes") or b"@kernel" in source or b"@inlined" in source:
            digest.update(source)
    return digest.hexdigest()[:16]


def _make_writable(folder: Path | None) -> bool:
    """Returns whether that worked."""
    if folder is None:
        return False
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


_CACHE_FOLDER = cache_folder()
CACHE_IS_WRITABLE = _make_writable(_CACHE_FOLDER)
KERNELS: list[Any] = []


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("heston.kernels").warning(message)


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """The cache only saves time, so neither a damaged file nor a full disk may stop a start."""

    def __init__(self, function: Callable[..., Any]) -> None:
        """Numba reads its setting here. It is put back for a Python caller's own kernels."""
        callers_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(_CACHE_FOLDER)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = callers_folder

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """The folder stands for the source. Numba would add a closure's pickle, which is not steady."""
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            _warn_once("A file in the kernel cache is damaged. Compiling again.")
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as failure:
            reason = getattr(failure, "strerror", None) or type(failure).__name__
            _warn_once(f"Cannot write to the kernel cache ({reason}), so the next start compiles too.")


def kernel(function: Function) -> Function:
    """Compile on first call, or load from the cache."""
    return _compiled(function, allocates=True)


def kernel_without_allocation(function: Function) -> Function:
    """Likewise, for one that makes no array. It is quicker, as its views then count no references."""
    return _compiled(function, allocates=False)


def _compiled(function: Function, allocates: bool) -> Function:
    compiled = numba.njit(nogil=True, _nrt=allocates, **_OPTIONS)(function)
    if CACHE_IS_WRITABLE:
        with suppress(RuntimeError):  # Numba found that it cannot write there after all
            compiled._cache = _ForgivingCache(function)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Make a function part of each kernel that calls it. It cannot allocate.

    A call left inside a loop would keep the loop scalar.
    """
    # Without the runtime, no reference is counted on the way in and out.
    return cast(Function, register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function))


def aligned_empty(rows: int, columns: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An array that starts on a cache line, so that a vector never straddles two."""
    size = rows * columns * np.dtype(dtype).itemsize
    raw = np.empty(size + CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))
    bytes_to_next_line = -address % CACHE_LINE
    return np.ndarray((rows, columns), dtype, raw, bytes_to_next_line)


def aligned_zeros(rows: int, columns: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    zeros = aligned_empty(rows, columns, dtype)
    zeros.fill(0)
    return zeros
