"""Nodes that crowd where the solution bends, and interpolation on them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_core.memo import cached_property
from heston_core.pricing.simd.compiler import Doubles, Integers, kernel

_INTERPOLATED_NODES = 6  # a second derivative is then still of fourth order
_TABULATED_DISTANCES = np.sinh(np.linspace(-30, 30, 241))  # from a focus, in its widths
_NEWTON_STEPS = 4
_MOST_UNEVENNESS = 16  # the widest gap between interpolated nodes, over the narrowest


class Focus(NamedTuple):
    """A point around which nodes crowd."""

    centre: float
    width: float
    weight: float = 1.0


class Axis:
    """Places nodes from below `low` to above `high`, at equal steps of a stretched coordinate:

        stretch(x) = sum over the foci of weight * asinh((x - centre) / width)

    One node lies on the first anchor, and one on the second unless the two are very close. Steps are equal
    throughout: a jump in the spacing under a barrier would leave an error of first order.
    """

    def __init__(
        self, low: float, high: float, anchors: Sequence[float], foci: Sequence[Focus], cells_per_unit: float
    ) -> None:
        # Columns with a row for each focus, which broadcast against a row of points.
        self._centres, self._widths, self._weights = np.array(foci).T[:, :, None]
        bottom, top, first_anchor, *other_anchors = self._stretch(np.array([low, high, *anchors])).tolist()

        anchor_gap = abs(other_anchors[0] - first_anchor) if other_anchors else 0.0
        cells_in_gap = round(anchor_gap * cells_per_unit)
        self._cell_width = anchor_gap / cells_in_gap if cells_in_gap > 1 else 1 / cells_per_unit

        cells_below = math.ceil((first_anchor - bottom) / self._cell_width)
        cells_above = math.ceil((top - first_anchor) / self._cell_width)
        self._lowest = first_anchor - cells_below * self._cell_width
        self.cells: int = cells_below + cells_above

    def nodes(self, fineness: int) -> Doubles:
        """Cuts each cell into `fineness` parts, and inverts the stretch by Newton's method."""
        targets = self._lowest + self._cell_width / fineness * np.arange(self.cells * fineness + 1)
        x: Doubles = np.interp(targets, *self._inverse_table)
        for _ in range(_NEWTON_STEPS):
            x -= (self._stretch(x) - targets) / self._stretch_slope(x)
        return x

    def _stretch(self, x: Doubles) -> Doubles:
        stretched: Doubles = (self._weights * np.arcsinh((x - self._centres) / self._widths)).sum(axis=0)
        return stretched

    def _stretch_slope(self, x: Doubles) -> Doubles:
        slope: Doubles = (self._weights / np.hypot(x - self._centres, self._widths)).sum(axis=0)
        return slope

    @cached_property
    def _inverse_table(self) -> tuple[Doubles, Doubles]:
        """Stretched coordinates and their points, between which a first guess is interpolated."""
        x = np.unique(self._centres + self._widths * _TABULATED_DISTANCES)
        return self._stretch(x), x


def interpolation(x: Doubles, at: float, near: float) -> tuple[slice, Doubles]:
    """Picks the nodes around `near`, and gives Lagrange's weights on them for the value at `at`."""
    (nearby,) = _nodes_around(x, np.array([near]))
    (weights,) = _lagrange_weights(x[nearby][None], np.array([at]))
    return slice(nearby[0], nearby[-1] + 1), weights


def interpolations_near(x: Doubles, at: Doubles, near: Doubles) -> tuple[Integers, Doubles]:
    """The same for many points. Nodes and weights have a row for each."""
    nearby = _nodes_around(x, near)
    return nearby, _lagrange_weights(x[nearby], at)


def interpolations(x: Doubles, at: Doubles) -> tuple[Integers, Doubles]:
    """Gives nodes and weights to read many points, each from those around it. Both have a row for each point.

    Where the nodes are very uneven, a polynomial magnifies errors, and more so at each dividend. That is far
    out, where the value is nearly linear, so there and past the top the two nearest nodes are used.
    """
    nearby, weights = interpolations_near(x, at, near=at)
    gaps = np.diff(x[nearby])
    (uneven,) = np.nonzero((gaps.max(axis=1) > _MOST_UNEVENNESS * gaps.min(axis=1)) | (at > x[-1]))
    above = np.searchsorted(x, at[uneven]).clip(1, len(x) - 1)
    share_above = (at[uneven] - x[above - 1]) / (x[above] - x[above - 1])
    column_above = above - nearby[uneven, 0]
    weights[uneven] = 0.0
    weights[uneven, column_above] = share_above
    weights[uneven, column_above - 1] = 1 - share_above
    return nearby, weights


def _nodes_around(x: Doubles, points: Doubles) -> Integers:
    count = min(_INTERPOLATED_NODES, len(x))
    firsts = (np.searchsorted(x, points) - _INTERPOLATED_NODES // 2).clip(0, len(x) - count)
    nearby: Integers = firsts[:, None] + np.arange(count)
    return nearby


@kernel
def _lagrange_weights(nodes: Doubles, points: Doubles) -> Doubles:
    weights = np.ones_like(nodes)
    for row, point in enumerate(points):
        for column, node in enumerate(nodes[row]):
            for other in nodes[row]:
                if other != node:
                    weights[row, column] *= (point - other) / (node - other)
    return weights
