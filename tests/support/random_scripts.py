"""Seeded random scripts, and what Python itself makes of one on a single path."""

import math
import random
from typing import NamedTuple

from tests.support.cases import QUARTERS
from tests.support.scripts import event, script

_VARIABLES = {"a": 0.0, "b": 1.0, "c": -2.5, "fixed": 0.5}
_LEAVES = ("spot", "spot", "spot", "time", "level", *_VARIABLES, "0", "1", "2", "0.9", "1.1", "3")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class _Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def expression(self, depth):
        if depth == 0 or self.random.random() < 0.15:
            return self.pick(_LEAVES)
        x, y, z = (self.expression(depth - 1) for _ in range(3))
        return self.pick(
            [
                f"({x} {self.pick('+-*')} {y})",
                f"({x} {self.pick('+-*')} {y} {self.pick('+-*')} {z})",
                f"({x} {self.pick(_COMPARISONS)} {y})",
                f"({x} {self.pick(_COMPARISONS)} {y} {self.pick(_COMPARISONS)} {z})",
                f"({x} {self.pick(['and', 'or'])} {y} {self.pick(['and', 'or'])} {z})",
                f"({x} if {y} else {z})",
                f"({self.pick(['-', '+', 'not '])}{x})",
                f"{self.pick(['min', 'max'])}({x}, {y}{self.pick(['', f', {z}'])})",
                self._one_that_can_fail(x, y),
            ]
        )

    def _one_that_can_fail(self, x, y):
        """Most are guarded, so that their fault lies only on paths that do not count."""
        guarded = [
            f"({x} / {y} if {y} else 1)",
            f"({x} > 0 and log({x}))",
            f"({x} < 0 or sqrt({x}))",
            f"exp(min({x}, 2))",
            f"(abs({x}) ** 1.5)",
            f"({x} ** 2)",
        ]
        bare = [f"({x} / {y})", f"log({x})", f"sqrt({x})", f"({x} ** 0.5)", f"({x} ** -1)"]
        return self.pick(bare if self.random.random() < 0.4 else guarded)

    def block(self, depth, may_stop):
        lines = [line for _ in range(self.random.randint(1, 3)) for line in self._statement(depth)]
        return [*lines, "stop()"] if may_stop and self.random.random() < 0.4 else lines

    def _statement(self, depth):
        kind = self.pick(["set", "set", "pay", "if", "if"] if depth else ["set", "pay"])
        if kind == "set":
            return [f"{self.pick('abc')} {self.pick(['=', '=', '+=', '-='])} {self.expression(2)}"]
        if kind == "pay":
            return [f"pay({self.expression(2)})"]
        lines = []
        for keyword in ["if", *self.pick([[], [], ["else"], ["elif"], ["elif", "else"]])]:
            test = self.pick([f"spot > {self.random.uniform(0.7, 1.3):.2f}", self.expression(2)])
            lines.append("else:" if keyword == "else" else f"{keyword} {test}:")
            # A line after a sure stop is refused, so `else` never stops.
            lines += [f"    {line}" for line in self.block(depth - 1, may_stop=keyword != "else")]
        return lines


def random_script(seed):
    """For a spot of about 1."""
    writer = _Writer(seed)
    events = []
    for _ in range(writer.random.randint(1, 3)):
        times = sorted(writer.random.sample(QUARTERS, writer.random.randint(1, 4)))
        levels = [writer.random.uniform(0.5, 1.5) for _ in times]
        events.append(event(times, *writer.block(2, may_stop=False), level=levels))
    return script(*events, event(QUARTERS[-1:], "pay(a)"), **_VARIABLES)


class Outcome(NamedTuple):
    payments: dict[float, float]  # by time
    variables: dict[str, float]
    stop_time: float | None
    fault: tuple[float, int] | None = None  # its time and its event


class _Stopped(Exception):
    pass


def _stop():
    raise _Stopped


class _Half:
    """As an exponent. Python gives a complex root of a negative number, where a script fails."""

    def __rpow__(self, base):
        return math.pow(base, 0.5)


def python_runner(payoff):
    """Returns a function from one path's spot at each time to its outcome. The texts are this file's own."""
    codes = [compile(each["script"].replace("** 0.5", "** half"), "", "exec") for each in payoff["events"]]

    def run(spots):
        payments = dict.fromkeys(spots, 0.0)
        names = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "stop": _stop, "half": _Half()}
        names |= payoff["variables"]

        def pay(amount):
            payments[names["time"]] += amount

        def outcome(stop_time=None, fault=None):
            return Outcome(payments, {name: names[name] for name in _VARIABLES}, stop_time, fault)

        for time, spot in spots.items():
            for index, each in enumerate(payoff["events"]):
                if time not in each["times"]:
                    continue
                values = {
                    name: by_date[each["times"].index(time)] for name, by_date in each["values"].items()
                }
                names |= values | {"time": time, "spot": spot, "pay": pay}
                try:
                    exec(codes[index], names)
                except _Stopped:
                    return outcome(stop_time=time)
                except (ArithmeticError, ValueError):
                    return outcome(fault=(time, index))
        return outcome()

    return run
