"""An event's tree as a list of instructions, in the order in which a walk meets its nodes.

Each instruction works on rows, which have a number for each path. Every path goes through both sides of a
branch, beside a *mask*: a row that is 1 for the paths that run on and take that side, and 0 for the others.
Only those are paid, set or stopped, and only on them is a NaN a fault.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from heston_core.contract.scripts import tree
from heston_core.contract.scripts.summary import ScriptSummary
from heston_core.contract.scripts.tree import Block, Expression
from heston_core.pricing.simd.compiler import Integers

# Two variables that every trade has, under names that no script can write.
RUNNING = "<running>"  # 1 until the path stops
PAID = "<paid>"  # on this date so far
SPOT_ROW, RUNNING_ROW, PAID_ROW = range(3)


class Code(IntEnum):
    """What an instruction does. The kernel tells the three groups by their order."""

    # These can give a NaN or an infinity.
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    EXP = auto()
    LOG = auto()
    SQRT = auto()
    # These cannot.
    COPY = auto()
    NEGATE = auto()
    ABS = auto()
    MIN = auto()
    MAX = auto()
    LESS = auto()
    AT_MOST = auto()
    EQUAL = auto()
    UNEQUAL = auto()
    # These read the mask.
    WHERE_TRUE = auto()  # the mask, where the first operand is not 0
    WHERE_FALSE = auto()
    CHOOSE = auto()  # the first operand under the mask, and the second elsewhere
    PAY = auto()
    STOP = auto()  # takes the mask's paths out of a wider mask


FIRST_FINITE_CODE, FIRST_MASKED_CODE = Code.COPY, Code.WHERE_TRUE
_CODES = {
    "+": Code.ADD,
    "-": Code.SUBTRACT,
    "*": Code.MULTIPLY,
    "/": Code.DIVIDE,
    "**": Code.POWER,
    "exp": Code.EXP,
    "log": Code.LOG,
    "sqrt": Code.SQRT,
    "negative": Code.NEGATE,
    "abs": Code.ABS,
    "min": Code.MIN,
    "max": Code.MAX,
    "<": Code.LESS,
    "<=": Code.AT_MOST,
    "==": Code.EQUAL,
    "!=": Code.UNEQUAL,
}
_MIRRORED_CODES = {">": Code.LESS, ">=": Code.AT_MOST}


class Instruction(NamedTuple):
    """All but its code are rows."""

    code: Code
    result: int
    first: int
    second: int
    mask: int


class Listing(NamedTuple):
    instructions: Integers  # a line for each Instruction
    rows: int  # how many it needs
    name_rows: dict[str, int]
    number_rows: dict[float, int]
    changed_names: set[str]
    operations: dict[int, tree.Operation]  # what the script wrote, by the index of its instruction


def listing_of(script: ScriptSummary) -> Listing:
    """It depends on the text alone, so trades that share a text share it."""
    return script.memo.get(Listing, lambda: _Lister(script.block).listing())


class _Lister:
    def __init__(self, block: Block) -> None:
        self._instructions: list[Instruction] = []
        self._operations: dict[int, tree.Operation] = {}
        self._name_rows = {tree.SPOT: SPOT_ROW, RUNNING: RUNNING_ROW, PAID: PAID_ROW}
        self._rows = len(self._name_rows)
        self._number_rows: dict[float, int] = {}
        self._changed_names = {PAID}  # settling a date clears it
        # Results on the way take turns in a few rows, which so stay in the cache.
        self._results_in_use: set[int] = set()
        self._free_rows: list[int] = []
        self._masks = [RUNNING_ROW]  # of the branches that are open, the innermost last
        self._block(block)

    def listing(self) -> Listing:
        instructions = np.array(self._instructions, np.int64)
        return Listing(
            instructions,
            self._rows,
            self._name_rows,
            self._number_rows,
            self._changed_names,
            self._operations,
        )

    def _block(self, block: Block) -> None:
        for statement in block:
            match statement:
                case tree.Assignment(target, value):
                    chosen = self._combine(Code.CHOOSE, self._expression(value), self._name_row(target.name))
                    self._change(target.name, Code.COPY, chosen)
                case tree.Pay(amount):
                    self._change(PAID, Code.PAY, self._expression(amount))
                case tree.Branch():
                    self._branch(statement)
                case tree.Stop():
                    self._stop()

    def _change(self, name: str, code: Code, value: int) -> None:
        self._add(code, self._name_row(name), value, value)
        self._changed_names.add(name)
        self._release(value)

    def _branch(self, branch: tree.Branch) -> None:
        test = self._expression(branch.test)
        sides = [(Code.WHERE_TRUE, branch.if_true), (Code.WHERE_FALSE, branch.if_false)]
        # Both masks come first, as one side can change what was tested.
        masked_sides = [(self._work_out(where, test, test), block) for where, block in sides if block]
        self._release(test)
        for mask, block in masked_sides:
            with self._under(mask):
                self._block(block)

    def _stop(self) -> None:
        running, *of_branches = self._masks
        own_mask = self._masks[-1]
        # Nothing follows a stop in its own branch, so that one's mask can stay as it is.
        for mask in (running, *of_branches[:-1]):
            self._add(Code.STOP, mask, own_mask, own_mask)
        self._changed_names.add(RUNNING)

    def _expression(self, expression: Expression) -> int:
        """Returns the row of its value. Outside the mask, that means nothing."""
        match expression:
            case tree.Name(name):
                return self._name_row(name)
            case tree.Constant(number):
                return self._number_row(number)
            case tree.Operation():
                return self._operation(expression)
            case tree.Choice():
                return self._choice(expression)
            case tree.Logical():
                return self._logical(expression)

    def _choice(self, choice: tree.Choice) -> int:
        test = self._expression(choice.test)
        with self._under(self._work_out(Code.WHERE_FALSE, test, test)):
            if_false = self._expression(choice.if_false)
        with self._under(self._combine(Code.WHERE_TRUE, test, test)):
            return self._combine(Code.CHOOSE, self._expression(choice.if_true), if_false)

    def _logical(self, logical: tree.Logical) -> int:
        where_it_goes_on = Code.WHERE_TRUE if logical.operator == "and" else Code.WHERE_FALSE
        value = self._expression(logical.operands[0])
        for operand in logical.operands[1:]:
            with self._under(self._work_out(where_it_goes_on, value, value)):
                value = self._combine(Code.CHOOSE, self._expression(operand), value)
        return value

    def _operation(self, operation: tree.Operation) -> int:
        operator = operation.operator
        first = self._expression(operation.operands[0])
        match operator, operation.operands[1:]:
            case "not", _:
                return self._combine(Code.EQUAL, first, self._number_row(0.0))
            case _ if operation.is_square:
                value = self._combine(Code.MULTIPLY, first, first)
            case ">" | ">=", [second]:
                value = self._combine(_MIRRORED_CODES[operator], self._expression(second), first)
            case _, []:
                value = self._combine(_CODES[operator], first, first)
            case _, others:
                value = first
                for other in others:
                    value = self._combine(_CODES[operator], value, self._expression(other))
        self._operations[len(self._instructions) - 1] = operation
        return value

    def _combine(self, code: Code, first: int, second: int) -> int:
        """Uses its operands up."""
        result = self._work_out(code, first, second)
        self._release(first)
        self._release(second)
        return result

    def _work_out(self, code: Code, first: int, second: int) -> int:
        """The result gets a row of its own: a loop whose rows overlap does not vectorise."""
        result = self._free_rows.pop() if self._free_rows else self._new_row()
        self._results_in_use.add(result)
        self._add(code, result, first, second)
        return result

    def _add(self, code: Code, result: int, first: int, second: int) -> None:
        self._instructions.append(Instruction(code, result, first, second, self._masks[-1]))

    @contextmanager
    def _under(self, mask: int) -> Iterator[None]:
        """Uses the mask up."""
        self._masks.append(mask)
        yield
        self._release(self._masks.pop())

    def _release(self, row: int) -> None:
        """A name or a number keeps its row."""
        if row in self._results_in_use:
            self._results_in_use.remove(row)
            self._free_rows.append(row)

    def _name_row(self, name: str) -> int:
        if name not in self._name_rows:
            self._name_rows[name] = self._new_row()
        return self._name_rows[name]

    def _number_row(self, number: float) -> int:
        if number not in self._number_rows:
            self._number_rows[number] = self._new_row()
        return self._number_rows[number]

    def _new_row(self) -> int:
        self._rows += 1
        return self._rows - 1
