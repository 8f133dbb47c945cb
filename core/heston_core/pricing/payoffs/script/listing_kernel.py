"""Takes a batch of paths through the instructions of `listing.py`, a tile at a time."""

import math
import sys

import numpy as np

from heston_core.pricing.payoffs.script.listing import FIRST_FINITE_CODE, FIRST_MASKED_CODE, SPOT_ROW, Code
from heston_core.pricing.simd import precise
from heston_core.pricing.simd.compiler import Doubles, Integers, inlined, kernel
from heston_core.pricing.simd.intrinsics import add_in_any_order

NO_FAULT = -1
_TILE = 256  # lanes: half the usual, so that the rows of a short script fit the first cache
_SMALLEST, _LARGEST = sys.float_info.min, sys.float_info.max
_EXP_RANGE = 708.0  # beyond it, an exponential counts as 0 or infinite


@kernel
def run_listing(
    instructions: Integers,
    numbers: Doubles,
    loaded: Integers,
    stored: Integers,
    variables: Doubles,
    prices: Doubles,
    forward: float,
) -> tuple[int, float, float]:
    """`numbers` has what each row starts with. `loaded` and `stored` pair a row with one of `variables`.

    Returns the index of the instruction that met a fault, and its operands there; or NO_FAULT.
    """
    rows = np.empty((len(numbers), _TILE))
    for row in range(len(numbers)):
        rows[row] = numbers[row]
    for start in range(0, len(prices), _TILE):
        lanes = min(_TILE, len(prices) - start)
        _scale(rows[SPOT_ROW], prices[start:], forward, lanes)
        for pair in range(len(loaded)):
            _copy(rows[loaded[pair, 0]], variables[loaded[pair, 1], start:], lanes)
        fault = _run_tile(instructions, rows, lanes)
        if fault[0] != NO_FAULT:
            return fault
        for pair in range(len(stored)):
            _copy(variables[stored[pair, 1], start:], rows[stored[pair, 0]], lanes)
    return NO_FAULT, 0.0, 0.0


@inlined
def _run_tile(instructions: Integers, rows: Doubles, lanes: int) -> tuple[int, float, float]:
    for index in range(len(instructions)):
        code = instructions[index, 0]
        result = rows[instructions[index, 1]]
        first = rows[instructions[index, 2]]
        second = rows[instructions[index, 3]]
        mask = rows[instructions[index, 4]]
        if code >= FIRST_MASKED_CODE:
            _masked(code, result, first, second, mask, lanes)
        elif code >= FIRST_FINITE_CODE:
            _finite(code, result, first, second, lanes)
        else:
            _arithmetic(code, result, first, second, lanes)
            lane = _last_fault(result, mask, lanes)
            if lane != NO_FAULT:
                return index, first[lane], second[lane]
    return NO_FAULT, 0.0, 0.0


@inlined
def _arithmetic(code: int, result: Doubles, first: Doubles, second: Doubles, lanes: int) -> None:
    if code == Code.ADD:
        for i in range(lanes):
            result[i] = first[i] + second[i]
    elif code == Code.SUBTRACT:
        for i in range(lanes):
            result[i] = first[i] - second[i]
    elif code == Code.MULTIPLY:
        for i in range(lanes):
            result[i] = first[i] * second[i]
    elif code == Code.DIVIDE:
        for i in range(lanes):
            result[i] = first[i] / second[i]
    elif code == Code.POWER:
        for i in range(lanes):
            result[i] = first[i] ** second[i]
    elif code == Code.EXP:
        for i in range(lanes):
            result[i] = _exp(first[i])
    elif code == Code.LOG:
        for i in range(lanes):
            result[i] = _log(first[i])
    elif code == Code.SQRT:
        for i in range(lanes):
            result[i] = math.sqrt(first[i])


@inlined
def _finite(code: int, result: Doubles, first: Doubles, second: Doubles, lanes: int) -> None:
    if code == Code.COPY:
        _copy(result, first, lanes)
    elif code == Code.NEGATE:
        for i in range(lanes):
            result[i] = -first[i]
    elif code == Code.ABS:
        for i in range(lanes):
            result[i] = abs(first[i])
    elif code == Code.MIN:
        for i in range(lanes):
            result[i] = _either(first[i] < second[i], first[i], second[i])
    elif code == Code.MAX:
        for i in range(lanes):
            result[i] = _either(first[i] > second[i], first[i], second[i])
    elif code == Code.LESS:
        for i in range(lanes):
            result[i] = _either(first[i] < second[i], 1.0, 0.0)
    elif code == Code.AT_MOST:
        for i in range(lanes):
            result[i] = _either(first[i] <= second[i], 1.0, 0.0)
    elif code == Code.EQUAL:
        for i in range(lanes):
            result[i] = _either(first[i] == second[i], 1.0, 0.0)
    elif code == Code.UNEQUAL:
        for i in range(lanes):
            result[i] = _either(first[i] != second[i], 1.0, 0.0)


@inlined
def _masked(code: int, result: Doubles, first: Doubles, second: Doubles, mask: Doubles, lanes: int) -> None:
    """An operand can be NaN outside the mask, so it is never multiplied by that."""
    if code == Code.WHERE_TRUE:
        for i in range(lanes):
            result[i] = _either(first[i] != 0, mask[i], 0.0)
    elif code == Code.WHERE_FALSE:
        for i in range(lanes):
            result[i] = _either(first[i] == 0, mask[i], 0.0)
    elif code == Code.CHOOSE:
        for i in range(lanes):
            result[i] = _either(mask[i] != 0, first[i], second[i])
    elif code == Code.PAY:
        for i in range(lanes):
            result[i] += _either(mask[i] != 0, first[i], 0.0)
    elif code == Code.STOP:
        for i in range(lanes):
            result[i] -= mask[i]


@inlined
def _last_fault(result: Doubles, mask: Doubles, lanes: int) -> int:
    """The last lane under the mask that is not finite."""
    faults = 0.0
    for i in range(lanes):
        faults = add_in_any_order(faults, _either(abs(result[i]) <= _LARGEST, 0.0, mask[i]))
    lane = NO_FAULT
    if faults:
        for i in range(lanes):
            is_fault = _either(abs(result[i]) <= _LARGEST, 0.0, mask[i]) != 0
            lane = max(lane, i if is_fault else NO_FAULT)
    return lane


@inlined
def _either(holds: bool, if_true: float, if_false: float) -> float:
    """As arguments, both are read on every lane, and the loop has no branch."""
    return if_true if holds else if_false


@inlined
def _exp(x: float) -> float:
    within_range = precise.exp_and_expm1(x)[0]
    beyond_range = _either(x > 0, math.inf, 0.0)
    return _either(abs(x) > _EXP_RANGE, beyond_range, within_range)


@inlined
def _log(x: float) -> float:
    return _either(x >= _SMALLEST, precise.log(x, x - 1), math.nan)


@inlined
def _copy(target: Doubles, source: Doubles, lanes: int) -> None:
    for i in range(lanes):
        target[i] = source[i]


@inlined
def _scale(target: Doubles, source: Doubles, factor: float, lanes: int) -> None:
    for i in range(lanes):
        target[i] = factor * source[i]
