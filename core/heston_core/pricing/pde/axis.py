"""Nodes that crowd where the solution bends, and the differences and interpolation on them."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from heston_core.pricing.simd.compiler import Doubles

_INTERPOLATED = 6  # nodes: a second derivative is then still of fourth order
_TABLE = np.sinh(np.linspace(-30, 30, 241))  # distances from a focus, in its widths


class Focus(NamedTuple):
    centre: float
    width: float
    weight: float = 1.0


class Axis:
    """Nodes at equal steps of the sum of weight * asinh((x - centre) / width), past `low` and `high`.

    One lies on the first anchor, and one on the second unless the two are very close. Steps are equal
    throughout: a jump in the spacing under a barrier would leave an error of first order.
    """

    def __init__(
        self, low: float, high: float, anchors: Sequence[float], foci: Sequence[Focus], cells_per_unit: float
    ) -> None:
        self._foci = np.array(foci).T[:, :, None]
        bottom, top, origin, *others = self._stretch(np.array([low, high, *anchors])).tolist()
        gap = abs(others[0] - origin) if others else 0.0
        between = round(gap * cells_per_unit)
        self._cell = gap / between if between > 1 else 1 / cells_per_unit
        below = math.ceil((origin - bottom) / self._cell)
        self._first, self.cells = origin - below * self._cell, below + math.ceil((top - origin) / self._cell)

    def nodes(self, fineness: int) -> Doubles:
        targets = self._first + self._cell / fineness * np.arange(self.cells * fineness + 1)
        x: Doubles = np.interp(targets, *self._table)
        centres, widths, weights = self._foci
        for _ in range(4):  # Newton's method
            x -= (self._stretch(x) - targets) / (weights / np.hypot(x - centres, widths)).sum(axis=0)
        return x

    def _stretch(self, x: Doubles) -> Doubles:
        centres, widths, weights = self._foci
        stretched: Doubles = (weights * np.arcsinh((x - centres) / widths)).sum(axis=0)
        return stretched

    @cached_property
    def _table(self) -> tuple[Doubles, Doubles]:
        x = np.unique(self._foci[0] + self._foci[1] * _TABLE)
        return self._stretch(x), x


def differences(x: Doubles) -> Doubles:
    """The nodes, then central weights of the first and of the second derivative. Zero at both ends."""
    a, b = x[1:-1] - x[:-2], x[2:] - x[1:-1]
    below, here, above = 1 / (a * (a + b)), 1 / (a * b), 1 / (b * (a + b))
    table = np.zeros((7, len(x)))
    table[0], table[1:, 1:-1] = x, (-b * below, (b - a) * here, a * above, 2 * below, -2 * here, 2 * above)
    return table


def interpolation(x: Doubles, at: float, near: float) -> tuple[slice, Doubles]:
    """Lagrange's weights at `at`, of the nodes around `near`."""
    first = max(min(int(np.searchsorted(x, near)) - _INTERPOLATED // 2, len(x) - _INTERPOLATED), 0)
    nodes = x[first : first + _INTERPOLATED].tolist()
    weights = [math.prod((at - other) / (node - other) for other in nodes if other != node) for node in nodes]
    return slice(first, first + _INTERPOLATED), np.array(weights)
