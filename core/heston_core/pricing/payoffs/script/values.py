"""A script's values on a batch of paths, and what each operator makes of them."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from heston_core.pricing.simd.compiler import Doubles, kernel

Mask = NDArray[np.bool_]  # true for some of the paths
# One number for all paths, or an array with one for each. What a comparison gives stays a truth value until
# arithmetic needs its 1 or 0.
Value = np.float64 | np.bool_ | Doubles | Mask

# Each takes numbers.
OPERATORS: dict[str, Callable[..., Value]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "not": np.logical_not,
    "min": lambda *numbers: reduce(np.minimum, numbers),
    "max": lambda *numbers: reduce(np.maximum, numbers),
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
}


def as_number(value: Value) -> np.float64 | Doubles:
    return value.astype(np.float64, copy=False)


def as_truth(value: Value) -> np.bool_ | Mask:
    """Any number but 0 is true."""
    return value.astype(np.bool_, copy=False)


def on_each_path(value: Value, lanes: int) -> Doubles:
    number = as_number(value)
    return number if isinstance(number, np.ndarray) else np.full(lanes, number)


def choose(holds: Mask, if_true: Value, if_false: Value) -> Doubles:
    """NumPy's `where` branches on each path, and so is many times slower on a random mask."""
    lanes = len(holds)
    return _choose(holds, on_each_path(if_true, lanes), on_each_path(if_false, lanes))


@kernel
def _choose(holds: Mask, if_true: Doubles, if_false: Doubles) -> Doubles:
    chosen = np.empty(len(holds))
    for i in range(len(holds)):
        first = if_true[i]
        second = if_false[i]
        chosen[i] = first if holds[i] else second
    return chosen
