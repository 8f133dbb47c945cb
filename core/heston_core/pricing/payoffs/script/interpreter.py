"""Runs a script's events on a batch of paths, by walking their trees.

Each form is worked out for all paths at once, beside a mask of the *active* ones: those that have not stopped
and that take this branch. Only they are paid, set or stopped, and only on them is a NaN a fault.
"""

from typing import NamedTuple

import numpy as np

from heston_core.contract.scripts import tree
from heston_core.contract.scripts.program import Program
from heston_core.contract.scripts.tree import SPOT, TIME, Block, Expression, ScriptError
from heston_core.pricing.payoffs.script.values import (
    OPERATORS,
    Mask,
    Value,
    as_number,
    as_truth,
    choose,
    on_each_path,
)
from heston_core.pricing.simd.compiler import Doubles

_NOTHING = np.float64(0)


class EventError(Exception):
    """An event met a division by zero, a NaN or an overflow on an active path."""

    def __init__(self, event: int, fault: ScriptError) -> None:
        super().__init__(str(fault))
        self.event = event


class Settlement(NamedTuple):
    """What one date's events did."""

    payments: Doubles  # on each path, not discounted
    stopped: int  # the count of paths that ended on it


class Interpreter:
    """No array that it holds or is given is ever changed, so that they can be shared."""

    def __init__(self, program: Program, lanes: int) -> None:
        self._program = program
        self._lanes = lanes
        self._all_paths: Mask = np.ones(lanes, bool)
        self.running = self._all_paths
        self._names: dict[str, Value] = {name: np.float64(value) for name, value in program.variables.items()}
        self._dates_gone = [event.dates_gone for event in program.events]
        self._running_count = lanes
        self._payments: Value = _NOTHING

    def run_date(self, date: int, spot: Value) -> Settlement | None:
        """`date` is an index in the timeline, and each must come in turn. None if it cannot pay or stop."""
        timeline = self._program.timeline
        self._names[SPOT] = spot
        self._names[TIME] = np.float64(timeline.times[date])
        self._payments = _NOTHING
        # The processor's flags tell of a fault at no cost, where a check would take a pass over the paths.
        with np.errstate(all="raise", under="ignore"):
            for index in timeline.events[date]:
                self._run_event(index)
        if not self._program.settles_on(date):
            return None
        running_before = self._running_count
        self._running_count = int(np.count_nonzero(self.running))
        return Settlement(on_each_path(self._payments, self._lanes), running_before - self._running_count)

    @property
    def variable_names(self) -> list[str]:
        """Those that have a value so far."""
        of_values = {name for event in self._program.events for name in event.values}
        return [name for name in self._names if name not in of_values and name not in (SPOT, TIME)]

    def variable(self, name: str) -> Doubles:
        """A path that has stopped keeps what it had then."""
        return on_each_path(self._names[name], self._lanes)

    def _run_event(self, index: int) -> None:
        for name, by_date in self._program.events[index].values.items():
            self._names[name] = np.float64(by_date[self._dates_gone[index]])
        self._dates_gone[index] += 1
        try:
            self._run(self._program.events[index].script.block, self.running)
        except ScriptError as fault:
            raise EventError(index, fault) from None

    def _run(self, block: Block, active: Mask) -> None:
        for statement in block:
            running_before = self.running
            match statement:
                case tree.Assignment(target, value):
                    self._assign(target.name, self._evaluate(value, active), active)
                case tree.Branch():
                    self._branch(statement, active)
                case tree.Pay(amount):
                    self._pay(self._evaluate(amount, active), active)
                case tree.Stop():
                    self.running = self.running & ~active
            if self.running is not running_before:
                active = active & self.running

    def _assign(self, name: str, value: Value, active: Mask) -> None:
        # Without an earlier value, the other paths never read it: the checks on names see to that.
        if active is self._all_paths or name not in self._names:
            self._names[name] = value
        else:
            self._names[name] = choose(active, value, self._names[name])

    def _branch(self, branch: tree.Branch, active: Mask) -> None:
        holds = as_truth(self._evaluate(branch.test, active))
        if not isinstance(holds, np.ndarray):
            self._run(branch.if_true if holds else branch.if_false, active)
            return
        self._run(branch.if_true, active & holds)
        if branch.if_false:
            self._run(branch.if_false, active & ~holds)

    def _pay(self, amount: Value, active: Mask) -> None:
        paid = as_number(amount) if active is self._all_paths else choose(active, amount, _NOTHING)
        if self._payments is not _NOTHING:
            with np.errstate(all="ignore"):  # a total that is too large is refused at the end
                paid = self._payments + paid
        self._payments = paid

    def _evaluate(self, expression: Expression, active: Mask) -> Value:
        """What it gives on the other paths means nothing."""
        match expression:
            case tree.Name():
                return self._names[expression.name]
            case tree.Constant():
                return np.float64(expression.value)
            case tree.Operation():
                return self._operate(expression, active)
            case tree.Choice():
                return self._choose(expression, active)
            case tree.Logical():
                return self._first_that_settles(expression, active)

    def _operate(self, operation: tree.Operation, active: Mask) -> Value:
        operands = [as_number(self._evaluate(each, active)) for each in operation.operands]
        operate = OPERATORS[operation.operator]
        try:
            result = operate(*operands)
        except FloatingPointError:
            with np.errstate(all="ignore"):
                result = operate(*operands)
            faulty_paths = np.flatnonzero(active & ~np.isfinite(result))
            if len(faulty_paths):
                numbers = [float(on_each_path(each, self._lanes)[faulty_paths[0]]) for each in operands]
                raise ScriptError(operation.place, _fault_in_words(operation.operator, numbers)) from None
        return result

    def _choose(self, choice: tree.Choice, active: Mask) -> Value:
        holds = as_truth(self._evaluate(choice.test, active))
        if not isinstance(holds, np.ndarray):
            return self._evaluate(choice.if_true if holds else choice.if_false, active)
        if_true = self._evaluate(choice.if_true, active & holds)
        if_false = self._evaluate(choice.if_false, active & ~holds)
        return choose(holds, if_true, if_false)

    def _first_that_settles(self, logical: tree.Logical, active: Mask) -> Value:
        first, *others = logical.operands
        value = self._evaluate(first, active)
        for operand in others:
            is_open = as_truth(value) if logical.operator == "and" else ~as_truth(value)
            if not isinstance(is_open, np.ndarray):
                value = self._evaluate(operand, active) if is_open else value
                continue
            value = choose(is_open, self._evaluate(operand, active & is_open), value)
        return value


def _fault_in_words(operator: str, operands: list[float]) -> str:
    match operator, operands:
        case "/", [numerator, 0]:
            fault = f"{numerator:g} is divided by zero"
        case "log" | "sqrt" | "exp", [number]:
            fault = f"{operator}({number:g}) is no finite number"
        case _:
            fault = f" {operator} ".join(f"{number:g}" for number in operands) + " is no finite number"
    return f"{fault}. Keep such paths out with an `if`, or limit the number with min or max."
