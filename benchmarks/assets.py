"""What several assets cost: whole jobs under QE on one core, at the defaults."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from itertools import cycle, islice

from benchmarks.measure import Race, Row, as_ratio, at_most
from tests.support.baskets import INDEX_A, INDEX_B, INDEX_C, WORST_NOTE, price, several

_NOTE = WORST_NOTE | {"maturity": 2}
_FEW_PATHS, _MANY_PATHS = 200_000, 4_000_000


def rows() -> Iterator[Row]:
    watched = _NOTE | {"knock_in_watch": "continuous"}
    for title, note, targets in (
        ("note", _NOTE, {3: 5, 10: 20}),
        ("note with a continuous barrier", watched, {3: None}),
    ):
        alone = partial(price, INDEX_A, note | {"underlying": None}, paths=None)
        for count, target in targets.items():
            race = Race(5, alone=(alone, 1), worst=(partial(price, _indices(count), note, paths=None), 1))
            figure, ratio = (
                f"Worst-of {title} on {count} assets, time over that on one",
                race.ratio("worst", "alone"),
            )
            row = at_most(figure, ratio, target) if target else Row(figure, as_ratio(ratio))
            yield row._replace(measured=f"{row.measured} ({race.seconds('worst'):.2f} s)")

    few, many = map(_peak_bytes, (_FEW_PATHS, _MANY_PATHS))
    row = at_most(
        f"Its peak memory on 10 assets, at {_MANY_PATHS // _FEW_PATHS} times the paths", many / few, 1.1
    )
    yield row._replace(measured=f"{row.measured} ({many / 2**20:.0f} MB)")


def _indices(count: int) -> dict[str, object]:
    return several(*islice(cycle([INDEX_A, INDEX_B, INDEX_C]), count))


def _peak_bytes(paths: int) -> int:
    tracemalloc.start()
    price(_indices(10), _NOTE, paths=paths)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
