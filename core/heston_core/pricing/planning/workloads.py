"""A book's workloads: on each count of steps that its job may try, and on the coupled levels beside that."""

from collections.abc import Sequence
from typing import NamedTuple

from heston_core.memo import Memo, cached_property
from heston_core.pricing.accuracy.book_estimates import BiasChecks
from heston_core.pricing.accuracy.coupled_levels import CoupledLevels
from heston_core.pricing.montecarlo.shared_paths import Name
from heston_core.pricing.planning.plan import Plan
from heston_core.pricing.planning.workload import Workload
from heston_core.pricing.risk.book import Book, Total
from heston_core.pricing.schemes.base import Discretization


class Coupled(NamedTuple):
    levels: CoupledLevels
    workload: Workload


class PlannedWorkloads:
    """Those of one plan."""

    def __init__(self, book: Book, totals: Sequence[Total], workload: Workload, plan: Plan) -> None:
        self._book = book
        self._paths = plan.stages[0].paths
        self.checks = BiasChecks.of(book, totals, [book.measures[index] for index in plan.unreferenced])
        # The part of a total that is on coupled levels needs a standard error, and so a sum, of its own.
        parts = [part for total, part in self.checks.parts_by_levels.items() if part is not total]
        self.priced = Workload(book.with_totals(workload.experiment, parts)) if parts else workload

    @cached_property
    def coupled(self) -> Coupled:
        # A position's price in a scenario is reported only as part of the total.
        of_today = {holding.instrument for holding in self._book.holdings}
        names: list[Name] = [measure for measure in self.checks.by_levels if measure.instrument in of_today]
        names += self.checks.parts_by_levels.values()
        levels = CoupledLevels(self.priced.experiment, names, self._paths)
        return Coupled(levels, Workload(levels.experiment))


class BookWorkloads:
    """Keeps only the latest of each kind: a large book's take tens of megabytes."""

    def __init__(self, book: Book, totals: Sequence[Total], scheme: Discretization, seed: int) -> None:
        self._book = book
        self._totals = totals
        self.scheme = scheme
        self._seed = seed
        self._by_steps = Memo(most=2)  # a job with a target compares its own with a finer one
        self._by_plan = Memo(most=1)

    def at(self, steps: int) -> Workload:
        def make() -> Workload:
            return Workload(self._book.experiment(self.scheme, steps, self._seed, self._totals))

        return self._by_steps.get(steps, make)

    def grid_steps(self, steps: int) -> int:
        """With those that dates add."""
        return self._book.grid(steps).steps

    def shortfall_of_steps(self, steps: int) -> float:
        """The largest of its valuations'."""
        return max(each.shortfall_of_steps for each in self.at(steps).experiment.valuations.values())

    def under(self, plan: Plan) -> PlannedWorkloads:
        assert plan.steps is not None
        steps = plan.steps
        key = (steps, plan.unreferenced, plan.stages[0].paths)
        return self._by_plan.get(
            key, lambda: PlannedWorkloads(self._book, self._totals, self.at(steps), plan)
        )
