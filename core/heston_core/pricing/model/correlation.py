"""Correlation matrices: whether one is valid, the nearest that is, and its factor."""

import math

import numpy as np

from heston_core.pricing.simd.compiler import Doubles

_ROUNDING = 1e-10  # by which an eigenvalue may fall below zero
_LEAST_PIVOT = 1e-8  # a smaller one is rounding, and would be divided by
_MOST_PROJECTIONS = 200


def least_eigenvalue(matrix: Doubles) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def is_valid(matrix: Doubles) -> bool:
    """Whether a symmetric matrix with ones on its diagonal is positive semi-definite."""
    return least_eigenvalue(matrix) >= -_ROUNDING


def nearest_valid(matrix: Doubles) -> Doubles:
    """By alternating projections, with Dykstra's correction (Higham 2002)."""
    with_ones = matrix
    correction = np.zeros_like(matrix)
    for _ in range(_MOST_PROJECTIONS):
        corrected = with_ones - correction
        eigenvalues, vectors = np.linalg.eigh(corrected)
        semi_definite = (vectors * eigenvalues.clip(0)) @ vectors.T
        correction = semi_definite - corrected
        with_ones = semi_definite.copy()
        np.fill_diagonal(with_ones, 1.0)
        if is_valid(with_ones):
            break
    return with_ones


def rounded(matrix: Doubles, digits: int) -> Doubles:
    """Of a matrix that is valid, or nearly. It shrinks toward the identity until it stays valid."""
    identity = np.eye(len(matrix))
    symmetric = (matrix + matrix.T) / 2
    shrinkage = 0.0
    while True:
        candidate: Doubles = np.round((1 - shrinkage) * symmetric + shrinkage * identity, digits)
        if is_valid(candidate):
            return candidate + 0.0  # no entry is -0
        shrinkage = 2 * shrinkage or 10.0**-digits / 2


def cholesky_factor(matrix: Doubles) -> Doubles:
    """The lower triangle F with F F' = matrix, which may be singular. A correlation of 1 repeats a row."""
    factor = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - (factor[column:] * factor[column]).sum(axis=1)
        if rest[0] > _LEAST_PIVOT:
            factor[column:, column] = rest / math.sqrt(rest[0])
    # Each asset's normal has a variance of exactly 1, whatever was dropped.
    unit_rows: Doubles = factor / np.linalg.norm(factor, axis=1, keepdims=True)
    return unit_rows
