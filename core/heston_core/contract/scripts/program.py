"""What is left to run of a script, and what follows from its events taken together."""

from array import array
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from heston_core.contract.calendar import Moment
from heston_core.contract.scripts.limits import LARGEST_AMOUNT
from heston_core.contract.scripts.summary import ScriptSummary
from heston_core.contract.scripts.timeline import Timeline
from heston_core.contract.scripts.tree import SPOT, TIME, Constant, amounts_in, asset_of, price_name
from heston_core.memo import cached_property


class Event(NamedTuple):
    script: ScriptSummary
    values: Mapping[str, Sequence[float]]  # for each of its dates, past ones included
    dates: int
    dates_gone: int  # of those: the ones that are past, or that today's spot has decided

    @property
    def dates_left(self) -> int:
        return self.dates - self.dates_gone


class TodaysEvents(NamedTuple):
    """What today's spot has decided."""

    moment: Moment
    paid: float
    has_stopped: bool


@dataclass(frozen=True)
class Program:
    field: str  # the payoff's place in the request, for a failure to name
    events: Sequence[Event]
    timeline: Timeline
    variables: Mapping[str, float]  # as they stand before the first date
    past_events: int
    today: TodaysEvents | None = None

    def after_today(self, variables: Mapping[str, float], paid: float, has_stopped: bool) -> Self:
        """Today's events have run, and left these."""
        events = [
            event._replace(dates_gone=event.dates_gone + 1) if index in self.timeline.events[0] else event
            for index, event in enumerate(self.events)
        ]
        timeline = self.timeline.after_today()
        if has_stopped:
            events = [event._replace(dates_gone=event.dates) for event in events]
            timeline = Timeline([], [], [])
        today = TodaysEvents(self.timeline.moments[0], paid, has_stopped)
        return replace(self, events=events, timeline=timeline, variables=variables, today=today)

    @property
    def variables_after_today(self) -> list[str]:
        """Those that are sure to have a value if today's events do not stop the trade."""
        scripts = [self.events[index].script for index in self.timeline.events[0]]
        set_today = [name for script in scripts for name in script.sets if name in script.set_unless_stopped]
        return list(dict.fromkeys([*self.variables, *set_today]))

    @property
    def paid_today(self) -> float:
        return self.today.paid if self.today else 0.0

    @property
    def events_left(self) -> list[Event]:
        return [event for event in self.events if event.dates_left]

    @cached_property
    def operations(self) -> int:
        """On one path."""
        return sum(event.dates_left * event.script.length for event in self.events)

    @property
    def largest_amount(self) -> float:
        """Of the numbers that its payments and variables are worked out from."""
        numbers = [0.0]
        for event in self.events_left:
            for amount in amounts_in(event.script.block):
                if isinstance(amount, Constant):
                    numbers.append(amount.value)
                elif amount.name in event.values:
                    numbers.append(max(event.values[amount.name], key=abs))
                else:
                    numbers.append(self.variables.get(amount.name, 0.0))
        return min(max(map(abs, numbers)), LARGEST_AMOUNT)

    @property
    def reads_spot(self) -> bool:
        return any(SPOT in event.script.reads for event in self.events_left)

    @cached_property
    def assets(self) -> list[str]:
        """Those whose price it reads by name."""
        names = {name for event in self.events_left for name in event.script.reads}
        return sorted(filter(None, map(asset_of, names)))

    @property
    def reads_time(self) -> bool:
        return any(TIME in event.script.reads for event in self.events_left)

    @cached_property
    def can_jump(self) -> bool:
        """Whether it tests anything that follows from a price. If not, it is continuous in each price."""
        return any(event.script.tested & self._moved_by_prices for event in self.events_left)

    @property
    def can_bend(self) -> bool:
        """Whether it can follow one formula on nearly all paths, and another on the rest."""
        return bool(self.last_bends)

    @cached_property
    def last_bends(self) -> list[int]:
        """The last date of each event that tests or bends what follows from a price, in order."""
        return self._last_dates(lambda script: (script.tested | script.bent) & self._moved_by_prices)

    @cached_property
    def last_looks(self) -> list[int]:
        """The last date of each event that reads a price, in order."""
        return self._last_dates(lambda script: script.reads & self._prices)

    @property
    def remembers_a_price(self) -> bool:
        """Whether an event reads what an earlier one made of a price, as for a return or an average."""
        remembered = self._moved_by_prices - self._prices
        return any(event.script.needs.keys() & remembered for event in self.events_left)

    @property
    def keeps_a_later_spot(self) -> bool:
        """Whether a variable is made of a future spot alone, and is read on a later date: a strike, say."""
        scripts = [event.script for event in self.events_left]
        kept = {name for script in scripts for name, sources in script.sources.items() if sources == {SPOT}}
        return any(script.needs.keys() & kept for script in scripts)

    @cached_property
    def changing_variables(self) -> list[str]:
        return list(dict.fromkeys(name for event in self.events_left for name in event.script.sets))

    @cached_property
    def final_variables(self) -> list[str]:
        """Those that have a value at the end of every path, wherever it stops."""
        names = dict.fromkeys(self.variables)
        for index in self.timeline.order_of_first_runs:
            script = self.events[index].script
            names |= dict.fromkeys(name for name in script.sets if name in script.set_even_if_stopped)
            if script.can_stop:
                break
        return list(names)

    @cached_property
    def last_fixings_tested_later(self) -> list[int]:
        """The last date of each event that keeps something of a price, for a later test against a level."""
        return self._last_dates(lambda script: script.sets.keys() & self._tested_later)

    def tests_a_running_figure(self, dates: int) -> bool:
        """Whether a later test is of something that is kept up over these first dates: their lowest, say."""
        runs = Counter(index for events in self.timeline.events[:dates] for index in events)
        repeated = (self.events[index].script for index, count in runs.items() if count > 1)
        return any(script.sets.keys() & self._tested_later for script in repeated)

    def settles_on(self, date: int) -> bool:
        """Whether an event can pay or stop on this date of the timeline."""
        return not self._settling_events.isdisjoint(self.timeline.events[date])

    @cached_property
    def settlement_dates(self) -> Sequence[int]:
        """Packed, as a book can have millions."""
        return array("i", filter(self.settles_on, range(len(self.timeline.times))))

    def _last_dates(self, counts: Callable[[ScriptSummary], object]) -> list[int]:
        last_date_of = {index: date for date, events in enumerate(self.timeline.events) for index in events}
        return sorted({date for index, date in last_date_of.items() if counts(self.events[index].script)})

    @cached_property
    def _tested_later(self) -> set[str]:
        """What is kept of earlier prices, and tested without a price of the test's own date."""
        found: set[str] = set()
        for script in {event.script for event in self.events_left}:
            for test in script.tests:
                names = test.union(*(script.sources.get(name, ()) for name in test))
                if self._prices.isdisjoint(names):
                    found |= names & script.needs.keys() & self._moved_by_prices
        return found

    @cached_property
    def _settling_events(self) -> set[int]:
        scripts = (event.script for event in self.events)
        return {index for index, script in enumerate(scripts) if script.can_pay or script.can_stop}

    @property
    def _prices(self) -> set[str]:
        return {SPOT, *map(price_name, self.assets)}

    @cached_property
    def _moved_by_prices(self) -> set[str]:
        sources = [each for event in self.events_left for each in event.script.sources.items()]
        moved = self._prices
        while more := {name for name, read in sources if read & moved} - moved:
            moved |= more
        return moved
