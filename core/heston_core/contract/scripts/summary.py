"""What one event's script reads, sets and does, found in one pass over its tree."""

from collections import Counter, defaultdict

from heston_core.contract.scripts import tree
from heston_core.contract.scripts.limits import OPERATIONS_IN_A_POWER
from heston_core.contract.scripts.tree import Block, Expression, Name, Statement
from heston_core.memo import Memo, cached_property


class ScriptSummary:
    """Events with the same text share one of these, so it must not be changed."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.memo = Memo()
        self.operations: Counter[str] = Counter()  # by operator, or by kind of form
        self.reads: set[str] = set()
        self.needs: dict[str, Name] = {}  # what it may read before it has set it, and the first such place
        self.sets: dict[str, Name] = {}  # what it may set, and the first such place
        self.sources: defaultdict[str, set[str]] = defaultdict(set)  # what each of those is worked out from
        self.tests: set[frozenset[str]] = set()  # the names in each comparison or condition
        self.bent: set[str] = set()  # what it takes a min, a max or an abs of
        self._set_at_each_stop: list[frozenset[str]] = []
        self.set_unless_stopped = self._follow(block, frozenset())  # on every path that runs to its end

    @property
    def length(self) -> int:
        """In operations, with a power at its weight."""
        return self.operations.total() + (OPERATIONS_IN_A_POWER - 1) * self.operations["**"]

    @cached_property
    def tested(self) -> set[str]:
        """What it compares, or takes for true or false."""
        return set().union(*self.tests)

    @property
    def can_pay(self) -> bool:
        return "pay" in self.operations

    @property
    def can_stop(self) -> bool:
        return "stop" in self.operations

    @property
    def set_even_if_stopped(self) -> frozenset[str]:
        """What it has set on every path, whether that stops or runs on."""
        return self.set_unless_stopped.intersection(*self._set_at_each_stop)

    def _follow(self, block: Block, set_so_far: frozenset[str]) -> frozenset[str]:
        """Returns what is surely set after the block."""
        for statement in block:
            set_so_far = self._follow_statement(statement, set_so_far)
        return set_so_far

    def _follow_statement(self, statement: Statement, set_so_far: frozenset[str]) -> frozenset[str]:
        match statement:
            case tree.Assignment(target, value):
                self.operations["="] += 1
                self.sets.setdefault(target.name, target)
                self.sources[target.name] |= self._read(value, set_so_far)
                return set_so_far | {target.name}
            case tree.Branch(test, if_true, if_false):
                self.operations["if"] += 1
                self.tests.add(frozenset(self._read(test, set_so_far)))
                after_true = self._follow(if_true, set_so_far)
                after_false = self._follow(if_false, set_so_far)
                if tree.always_stops(if_true):
                    return after_false
                return after_true if tree.always_stops(if_false) else after_true & after_false
            case tree.Pay(amount):
                self.operations["pay"] += 1
                self._read(amount, set_so_far)
            case tree.Stop():
                self.operations["stop"] += 1
                self._set_at_each_stop.append(set_so_far)
        return set_so_far

    def _read(self, expression: Expression, set_so_far: frozenset[str]) -> set[str]:
        """Returns the names in it."""
        match expression:
            case tree.Constant():
                self.operations["number"] += 1
                return set()
            case Name(name):
                self.operations["name"] += 1
                self.reads.add(name)
                if name not in set_so_far:
                    self.needs.setdefault(name, expression)
                return {name}
            case tree.Choice(test, if_true, if_false):
                self.operations["choice"] += 1
                tested = self._read(test, set_so_far)
                self.tests.add(frozenset(tested))
                return tested | self._read(if_true, set_so_far) | self._read(if_false, set_so_far)
            case tree.Operation(operator, operands) | tree.Logical(operator, operands):
                is_square = isinstance(expression, tree.Operation) and expression.is_square
                self.operations["*" if is_square else operator] += 1
                names = {name for operand in operands for name in self._read(operand, set_so_far)}
                if operator in (*tree.COMPARISONS, "and", "or", "not"):
                    self.tests.add(frozenset(names))
                elif operator in ("min", "max", "abs"):
                    self.bent |= names
                return names
