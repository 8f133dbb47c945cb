"""Takes a tile of paths through one event on all the dates of a spell, and then takes the next tile."""

import math
import sys
from typing import NamedTuple

import numpy as np

from heston_core.pricing.payoffs.script.listing import (
    FIRST_FINITE_CODE,
    FIRST_MASKED_CODE,
    PAID_ROW,
    RUNNING_ROW,
    SPOT_ROW,
    Code,
)
from heston_core.pricing.simd import precise
from heston_core.pricing.simd.compiler import Doubles, Integers, inlined, kernel
from heston_core.pricing.simd.intrinsics import add_in_any_order

NO_FAULT = -1
# The first rows of a batch's state, which has a column for each path. Named rows follow.
VALUE, STOPPED_MARTINGALE, FIRST_NAMED_ROW = range(3)
# Columns of the ledger, which has a row for each date. The last three are sums over the paths.
LEDGER_COLUMNS = 5
FORWARD, DISCOUNT, PAYMENTS, SQUARED_PAYMENTS, STILL_RUNNING = range(LEDGER_COLUMNS)

_TILE = 256  # lanes: half the usual, so that the rows of a short script fit the first cache
_SMALLEST, _LARGEST = sys.float_info.min, sys.float_info.max
_EXP_RANGE = 708.0  # beyond it, an exponential counts as 0 or infinite


class Wiring(NamedTuple):
    """Where a listing's rows get their numbers."""

    first_numbers: Doubles  # one for each row
    dated_rows: Integers  # these get a new one on each date
    loaded: Integers  # pairs of a row, and the row of the state that it is read from
    stored: Integers  # those of the pairs that are written back


@kernel
def run_listing(
    instructions: Integers,
    wiring: Wiring,
    dated_numbers: Doubles,
    prices: Doubles,
    martingales: Doubles,
    state: Doubles,
    ledger: Doubles,
    settles: bool,
) -> tuple[int, int, float, float]:
    """`dated_numbers` has a column for each date. `prices`, `martingales` and `ledger` have a row for each.

    Returns the index of the instruction that met a fault, with its date and its operands; or NO_FAULT.
    """
    first_numbers, dated_rows, loaded, stored = wiring
    rows = np.empty((len(first_numbers), _TILE))
    for row in range(len(rows)):
        _fill(rows[row], first_numbers[row])
    for start in range(0, state.shape[1], _TILE):
        lanes = min(_TILE, state.shape[1] - start)
        for pair in range(len(loaded)):
            _copy(rows[loaded[pair, 0]], state[loaded[pair, 1], start:], lanes)
        for date in range(len(ledger)):
            _scale(rows[SPOT_ROW], prices[date, start:], ledger[date, FORWARD], lanes)
            for index in range(len(dated_rows)):
                _fill(rows[dated_rows[index]], dated_numbers[index, date])
            _follow(state[STOPPED_MARTINGALE, start:], martingales[date, start:], rows[RUNNING_ROW], lanes)
            instruction, first, second = _run_tile(instructions, rows, lanes)
            if instruction != NO_FAULT:
                return instruction, date, first, second
            if settles:
                _settle(ledger[date], state[VALUE, start:], rows[PAID_ROW], rows[RUNNING_ROW], lanes)
        for pair in range(len(stored)):
            _copy(state[stored[pair, 1], start:], rows[stored[pair, 0]], lanes)
    return NO_FAULT, 0, 0.0, 0.0


@inlined
def _follow(stopped: Doubles, martingale: Doubles, running: Doubles, lanes: int) -> None:
    """Running paths take the new value, and stopped ones keep theirs."""
    for i in range(lanes):
        stopped[i] += running[i] * (martingale[i] - stopped[i])


@inlined
def _settle(entry: Doubles, values: Doubles, payments: Doubles, running: Doubles, lanes: int) -> None:
    """Move a date's payments to the values, and add the tile to that date's entry in the ledger."""
    discount = entry[DISCOUNT]
    paid = squares = still_running = 0.0
    for i in range(lanes):
        payment = payments[i]
        payments[i] = 0.0
        values[i] += discount * payment
        paid = add_in_any_order(paid, payment)
        squares = add_in_any_order(squares, payment * payment)
        still_running = add_in_any_order(still_running, running[i])
    entry[PAYMENTS] += paid
    entry[SQUARED_PAYMENTS] += squares
    entry[STILL_RUNNING] += still_running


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
def _fill(row: Doubles, number: float) -> None:
    for i in range(_TILE):
        row[i] = number


@inlined
def _copy(target: Doubles, source: Doubles, lanes: int) -> None:
    for i in range(lanes):
        target[i] = source[i]


@inlined
def _scale(target: Doubles, source: Doubles, factor: float, lanes: int) -> None:
    for i in range(lanes):
        target[i] = factor * source[i]
