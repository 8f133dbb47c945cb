"""Runs a script's events on a batch of paths, a date at a time, and keeps their variables and payments."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from heston_core.contract.scripts import tree
from heston_core.contract.scripts.program import Event, Program
from heston_core.contract.scripts.tree import TIME, ScriptError
from heston_core.pricing.payoffs.script.listing import PAID, RUNNING, listing_of
from heston_core.pricing.payoffs.script.listing_kernel import NO_FAULT, run_listing
from heston_core.pricing.simd.compiler import Doubles, Integers, aligned_zeros, kernel
from heston_core.pricing.simd.intrinsics import add_in_any_order


class EventError(Exception):
    """An event met a division by zero, a NaN or an overflow, on a path where it counts."""

    def __init__(self, event: int, fault: ScriptError) -> None:
        super().__init__(str(fault))
        self.event = event


class Settlement(NamedTuple):
    """What one date's events did, summed over the paths."""

    paid: float  # not discounted
    squares: float  # of what each path was paid
    stopped: float


class Interpreter:
    def __init__(self, program: Program, lanes: int) -> None:
        self._program = program
        # Only what an event can change needs a row, with a number for each path.
        self._row_of = {name: row for row, name in enumerate([RUNNING, PAID, *program.changing_variables])}
        self._variables = aligned_zeros(len(self._row_of), lanes)
        for name, value in {RUNNING: 1.0, **program.variables}.items():
            if name in self._row_of:
                self._variables[self._row_of[name]] = value
        self._events = {
            index: _RunningEvent(event, program.variables, self._row_of)
            for index, event in enumerate(program.events)
            if event.dates_left
        }
        self._paid = self.variable(PAID)
        self._running_count = float(lanes)
        self.running = self.variable(RUNNING)  # 1 or 0
        self.values = np.zeros(lanes)  # what each path has been paid, discounted

    def run_date(self, date: int, forward: float, prices: Doubles, discount: float) -> Settlement | None:
        """`date` is an index in the timeline, and each must come in turn. None if it cannot pay or stop.

        The spot is the forward times the prices.
        """
        timeline = self._program.timeline
        for index in timeline.events[date]:
            try:
                self._events[index].run(timeline.times[date], forward, prices, self._variables)
            except ScriptError as fault:
                raise EventError(index, fault) from None
        if not self._program.settles_on(date):
            return None
        running_before = self._running_count
        paid, squares, self._running_count = _settle(self.values, self._paid, self.running, discount)
        return Settlement(paid, squares, stopped=running_before - self._running_count)

    def variable(self, name: str) -> Doubles:
        """A path that has stopped keeps what it had then."""
        if name not in self._row_of:
            return np.full(len(self.values), self._program.variables[name])
        row: Doubles = self._variables[self._row_of[name]]
        return row


class _RunningEvent:
    """An event's listing, joined to the numbers and the variables of one trade."""

    def __init__(self, event: Event, first_values: Mapping[str, float], row_of: Mapping[str, int]) -> None:
        self._listing = listing = listing_of(event.script)
        self._next_date = event.dates_gone  # among its own
        self._numbers = np.zeros(listing.rows)
        for number, row in listing.number_rows.items():
            self._numbers[row] = number
        for name, row in listing.name_rows.items():
            self._numbers[row] = first_values.get(name, 0.0)
        self._time_row = listing.name_rows.get(TIME)
        self._values = {
            row: event.values[name] for name, row in listing.name_rows.items() if name in event.values
        }

        pairs = {name: (row, row_of[name]) for name, row in listing.name_rows.items() if name in row_of}
        self._loaded = _table(list(pairs.values()))
        self._stored = _table([pairs[name] for name in listing.changed_names])

    def run(self, time: float, forward: float, prices: Doubles, variables: Doubles) -> None:
        """On its next date."""
        if self._time_row is not None:
            self._numbers[self._time_row] = time
        for row, by_date in self._values.items():
            self._numbers[row] = by_date[self._next_date]
        self._next_date += 1
        faulty, first, second = run_listing(
            self._listing.instructions, self._numbers, self._loaded, self._stored, variables, prices, forward
        )
        if faulty != NO_FAULT:
            operation = self._listing.operations[faulty]
            raise ScriptError(operation.place, _fault_in_words(operation, first, second))


def _table(pairs: list[tuple[int, int]]) -> Integers:
    return np.array(pairs, np.int64).reshape(-1, 2)


def _fault_in_words(operation: tree.Operation, first: float, second: float) -> str:
    match operation.operator, operation.operands:
        case "/", _ if second == 0:
            fault = f"{first:g} is divided by zero"
        case function, [_]:
            fault = f"{function}({first:g}) is no finite number"
        case operator, [_, tree.Constant(number)]:
            fault = f"{first:g} {operator} {number:g} is no finite number"
        case operator, _:
            fault = f"{first:g} {operator} {second:g} is no finite number"
    return f"{fault}. Keep such paths out with an `if`, or limit the number with min or max."


@kernel
def _settle(
    values: Doubles, payments: Doubles, running: Doubles, discount: float
) -> tuple[float, float, float]:
    """Move a date's payments to the values. Returns their sum, that of their squares, and the paths left."""
    paid = 0.0
    squares = 0.0
    running_count = 0.0
    for i in range(len(values)):
        payment = payments[i]
        payments[i] = 0.0
        values[i] += discount * payment
        paid = add_in_any_order(paid, payment)
        squares = add_in_any_order(squares, payment * payment)
        running_count = add_in_any_order(running_count, running[i])
    return paid, squares, running_count
