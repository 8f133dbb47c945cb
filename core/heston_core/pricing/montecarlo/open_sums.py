"""Sums whose terms lie in several slices of a book, and so are found by different workers.

A sum's standard error needs the covariance of its terms. Its value on each path would give that, but is too
much to store. So the paths are dealt into a few groups, and only each group's total is kept. With n paths in
G groups, n_g of them in group g with a mean of m_g, and m the mean of all,

    variance of one path's value = sum of n_g (m_g - m)^2 / (G - 1)

has no bias: it is the method of batch means. Each span of paths adds G - 1 degrees of freedom.
"""

from typing import NamedTuple, Self

import numpy as np

from heston_core.pricing.simd.compiler import Doubles

GROUPS = 64  # a path's group is its number modulo this, and every batch starts at a multiple of it


class OpenSum(NamedTuple):
    group_totals: Doubles
    terms_in: int
    terms_left: int

    @classmethod
    def of(cls, values: Doubles, terms_in: int, terms_left: int) -> Self:
        """`values` has the sum so far on each path of a batch."""
        padded = np.append(values, np.zeros(-len(values) % GROUPS))
        return cls(padded.reshape(-1, GROUPS).sum(axis=0), terms_in, terms_left)

    def with_later_paths(self, later: Self) -> Self:
        return self._replace(group_totals=self.group_totals + later.group_totals)

    def with_more_terms(self, more: Self) -> Self:
        return type(self)(
            group_totals=self.group_totals + more.group_totals,
            terms_in=self.terms_in + more.terms_in,
            terms_left=self.terms_left - more.terms_in,
        )

    def mean_and_squares(self, paths: int) -> tuple[float, float]:
        """Of the values on these paths, once no term is left. The squares are an estimate."""
        groups = min(GROUPS, paths)
        totals = self.group_totals[:groups]
        rounds, left_over = divmod(paths, GROUPS)
        sizes = np.full(groups, rounds)
        sizes[:left_over] += 1
        mean = float(totals.sum()) / paths
        if groups == 1:
            return mean, 0.0
        variance = float(sizes @ (totals / sizes - mean) ** 2) / (groups - 1)
        return mean, (paths - 1) * variance
