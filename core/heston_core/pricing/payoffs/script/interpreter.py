"""Runs a script's events on a batch of paths, and keeps their variables and payments."""

from collections.abc import Mapping, Sequence

import numpy as np

from heston_core.contract.scripts import tree
from heston_core.contract.scripts.program import Program
from heston_core.contract.scripts.tree import TIME, ScriptError
from heston_core.pricing.payoffs.script.listing import PAID, RUNNING, listing_of
from heston_core.pricing.payoffs.script.listing_kernel import (
    DISCOUNT,
    FIRST_NAMED_ROW,
    FORWARD,
    LEDGER_COLUMNS,
    NO_FAULT,
    STOPPED_MARTINGALE,
    VALUE,
    Wiring,
    run_listing,
)
from heston_core.pricing.simd.compiler import Doubles, Integers, aligned_zeros

_NO_NUMBERS = np.empty((0, 0))


class EventError(Exception):
    """An event met a division by zero, a NaN or an overflow, on a path where it counts."""

    def __init__(self, event: int, date: int, fault: ScriptError) -> None:
        super().__init__(str(fault))
        self.event = event
        self.date = date


class Interpreter:
    """A date is an index in the program's timeline."""

    def __init__(self, program: Program, lanes: int, forwards: Doubles, discounts: Doubles) -> None:
        """`forwards` and `discounts` have an entry for each date that is to run."""
        self._program = program
        # Only what can differ between paths needs a row, with a number for each.
        names = [RUNNING, PAID, *program.changing_variables, *map(tree.price_name, program.assets)]
        self._row_of = {name: row for row, name in enumerate(names, start=FIRST_NAMED_ROW)}
        self._state = aligned_zeros(FIRST_NAMED_ROW + len(names), lanes)
        for name, value in {RUNNING: 1.0, **program.variables}.items():
            if name in self._row_of:
                self._state[self._row_of[name]] = value
        self._events = {
            index: _RunningEvent(program, index, self._state, self._row_of)
            for index, event in enumerate(program.events)
            if event.dates_left
        }
        self.ledger = np.zeros((len(forwards), LEDGER_COLUMNS))
        self.ledger[:, FORWARD] = forwards
        self.ledger[:, DISCOUNT] = discounts
        self.running = self.variable(RUNNING)  # 1 or 0
        self.values: Doubles = self._state[VALUE]  # what each path has been paid, discounted
        self.stopped_martingale: Doubles = self._state[STOPPED_MARTINGALE]

    def run(self, dates: range, prices: Doubles, martingales: Doubles | None = None) -> None:
        """Dates must come in turn. Several can come at once, if one and the same event is all they have.

        `prices` has a row of S / forward for each date. `martingales` has the control that each path follows
        until it stops. By default that is `prices`.
        """
        events = self._program.timeline.events[dates.start]
        ledger = self.ledger[dates.start : dates.stop]
        followed = prices if martingales is None else martingales
        for turn, index in enumerate(events, start=1):
            settles = turn == len(events) and self._program.settles_on(dates.start)
            self._events[index].run(dates, prices, followed, ledger, settles)

    def set_price(self, asset: str, prices: Doubles | float) -> None:
        """Each of the program's assets needs its price before each date, and those dates come one by one."""
        self._state[self._row_of[tree.price_name(asset)]] = prices

    def variable(self, name: str) -> Doubles:
        """A path that has stopped keeps what it had then."""
        if name not in self._row_of:
            return np.full(self._state.shape[1], self._program.variables[name])
        row: Doubles = self._state[self._row_of[name]]
        return row


class _RunningEvent:
    """An event's listing, joined to the numbers and the variables of one trade."""

    def __init__(self, program: Program, index: int, state: Doubles, row_of: Mapping[str, int]) -> None:
        self._state = state
        self._index = index
        self._event = event = program.events[index]
        self._times = program.timeline.times
        self._listing = listing = listing_of(event.script)
        self._next_date = event.dates_gone  # among its own
        self._dated_names = [name for name in listing.name_rows if name == TIME or name in event.values]

        first_numbers = np.zeros(listing.rows)
        for number, row in listing.number_rows.items():
            first_numbers[row] = number
        for name, row in listing.name_rows.items():
            first_numbers[row] = program.variables.get(name, 0.0)
        pairs = {name: (row, row_of[name]) for name, row in listing.name_rows.items() if name in row_of}
        self._wiring = Wiring(
            first_numbers,
            dated_rows=np.array([listing.name_rows[name] for name in self._dated_names], np.int64),
            loaded=_table(list(pairs.values())),
            stored=_table([pairs[name] for name in listing.changed_names]),
        )

    def run(
        self, dates: range, prices: Doubles, martingales: Doubles, ledger: Doubles, settles: bool
    ) -> None:
        """`dates` are the next of its own."""
        numbers = self._dated_numbers(dates)
        self._next_date += len(dates)
        instructions = self._listing.instructions
        faulty, date, first, second = run_listing(
            instructions, self._wiring, numbers, prices, martingales, self._state, ledger, settles
        )
        if faulty != NO_FAULT:
            operation = self._listing.operations[faulty]
            fault = ScriptError(operation.place, _fault_in_words(operation, first, second))
            raise EventError(self._index, dates[date], fault)

    def _dated_numbers(self, dates: range) -> Doubles:
        if not self._dated_names:
            return _NO_NUMBERS
        return np.array([self._numbers_of(name, dates) for name in self._dated_names], float)

    def _numbers_of(self, name: str, dates: range) -> Sequence[float]:
        if name == TIME:
            return self._times[dates.start : dates.stop]
        return self._event.values[name][self._next_date : self._next_date + len(dates)]


def _table(pairs: list[tuple[int, int]]) -> Integers:
    return np.array(pairs, np.int64).reshape(-1, 2)


def _fault_in_words(operation: tree.Operation, first: float, second: float) -> str:
    left = f"({first:g})" if first < 0 else f"{first:g}"  # as -1 ** 0.5 has a value
    match operation.operator, operation.operands:
        case "/", _ if second == 0:
            fault = f"{first:g} is divided by zero"
        case function, [_]:
            fault = f"{function}({first:g}) is no finite number"
        case operator, [_, tree.Constant(number)]:
            fault = f"{left} {operator} {number:g} is no finite number"
        case operator, _:
            fault = f"{left} {operator} {second:g} is no finite number"
    return f"{fault}. Keep such paths out with an `if`, or limit the number with min or max."
