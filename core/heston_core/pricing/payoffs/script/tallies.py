"""The sums over paths from which a result gives a script's payments, stops and variables."""

from typing import NamedTuple, Self

import numpy as np

from heston_core.contract.scripts.program import Program
from heston_core.pricing.payoffs.script.interpreter import Interpreter
from heston_core.pricing.payoffs.script.listing_kernel import PAYMENTS, SQUARED_PAYMENTS, STILL_RUNNING
from heston_core.pricing.simd.compiler import Doubles


class Tallies(NamedTuple):
    """Its parts are views of one row, which is what a job stores and adds up."""

    row: Doubles
    payments: Doubles  # for each date that can pay or stop: their sum, and that of their squares
    stops: Doubles  # for each such date
    variables: dict[str, Doubles]  # the same two sums, for each final variable that can still change

    @classmethod
    def empty(cls, program: Program) -> Self:
        return cls.of(program, np.zeros(3 * len(program.settlement_dates) + 2 * len(_tallied(program))))

    @classmethod
    def after(cls, program: Program, interpreter: Interpreter) -> Self:
        """The interpreter has run all the dates."""
        tallies = cls.empty(program)
        settled = interpreter.ledger[program.settlement_dates]
        tallies.payments[:] = settled[:, [PAYMENTS, SQUARED_PAYMENTS]]
        tallies.stops[:] = -np.diff(settled[:, STILL_RUNNING], prepend=len(interpreter.values))
        for name, sums in tallies.variables.items():
            last_values = interpreter.variable(name)
            sums[:] = last_values.sum(), np.square(last_values).sum()
        return tallies

    @classmethod
    def of(cls, program: Program, row: Doubles) -> Self:
        dates = len(program.settlement_dates)
        payments = row[: 2 * dates].reshape(-1, 2)
        variables = dict(zip(_tallied(program), row[3 * dates :].reshape(-1, 2), strict=True))
        return cls(row, payments, stops=row[2 * dates : 3 * dates], variables=variables)


def _tallied(program: Program) -> list[str]:
    return [name for name in program.final_variables if name in program.changing_variables]
