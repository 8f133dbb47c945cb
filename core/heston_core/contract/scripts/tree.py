"""The syntax tree of a script. The language has these forms and no others."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

SPOT, TIME, PRICE = "spot", "time", "price"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
OF_ONE_NUMBER = ("abs", "exp", "log", "sqrt")
OF_SEVERAL_NUMBERS = ("min", "max")
FUNCTIONS = (*OF_SEVERAL_NUMBERS, *OF_ONE_NUMBER)
ACTIONS = ("pay", "stop")


def price_name(asset: str) -> str:
    """A tree has an asset's price as a name, which no variable can have."""
    return f'{PRICE}("{asset}")'


def asset_of(name: str) -> str | None:
    """The reverse. None for any other name."""
    return name.split('"')[1] if '"' in name else None


class Place(NamedTuple):
    """Where something stands in an event's script. Both count from 1."""

    line: int
    column: int


class ScriptError(Exception):
    """What is wrong at one place of a script, and the cure."""

    def __init__(self, place: Place, fault: str) -> None:
        super().__init__(f"Line {place.line}, column {place.column}: {fault}")


class Constant(NamedTuple):
    value: float


class Name(NamedTuple):
    name: str
    place: Place


class Operation(NamedTuple):
    """An operator or a function, which needs all of its operands."""

    operator: str  # as it is written, but for a sign, which is "negative"
    operands: tuple["Expression", ...]
    place: Place

    @property
    def is_square(self) -> bool:
        """A product gives that many times sooner than a power."""
        return self.operator == "**" and self.operands[1] == Constant(2.0)


class Logical(NamedTuple):
    """As in Python, it gives the first operand that settles it, and does not look at the later ones."""

    operator: str  # "and" or "or"
    operands: tuple["Expression", ...]


class Choice(NamedTuple):
    test: "Expression"
    if_true: "Expression"
    if_false: "Expression"


Expression = Constant | Name | Operation | Logical | Choice


class Assignment(NamedTuple):
    target: Name
    value: Expression


class Branch(NamedTuple):
    test: Expression
    if_true: "Block"
    if_false: "Block"


class Pay(NamedTuple):
    amount: Expression


class Stop(NamedTuple):
    pass


Statement = Assignment | Branch | Pay | Stop
Block = tuple[Statement, ...]


def always_stops(block: Block) -> bool:
    """Nothing can follow a stop, so only the last statement matters."""
    match block:
        case (*_, Stop()):
            return True
        case (*_, Branch(_, if_true, if_false)):
            return always_stops(if_true) and always_stops(if_false)
    return False


def amounts_in(forms: Iterable[Statement | Expression]) -> Iterator[Constant | Name]:
    """The numbers and names that go into a payment or a variable. What is only tested does not."""
    for form in forms:
        match form:
            case Constant() | Name():
                yield form
            case Assignment(_, amount) | Pay(amount):
                yield from amounts_in([amount])
            case Branch(_, if_true, if_false):
                yield from amounts_in([*if_true, *if_false])
            case Choice(_, if_true, if_false):
                yield from amounts_in([if_true, if_false])
            case Operation(operator, operands) | Logical(operator, operands) if operator not in COMPARISONS:
                yield from amounts_in(operands)
