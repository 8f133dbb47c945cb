import math
from functools import cache

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from heston_core.pricing.simd import functions, precise
from heston_core.pricing.simd.normals import philox, xoshiro
from tests.support.normals import normals


@cache
def compiled(function):
    return njit(lambda x: function(x), fastmath={"contract"})


def evaluate(function, points):
    return np.array([compiled(function)(point) for point in points])


# Known-answer vectors of Random123 (kat_vectors): counter, key, output.
@pytest.mark.parametrize(
    "vector",
    [
        "00000000 00000000 00000000 00000000 00000000 00000000 6627e8d5 e169c58d bc57ac4c 9b00dbd8",
        "ffffffff ffffffff ffffffff ffffffff ffffffff ffffffff 408f276d 41c83b0e a20bc7c6 6d5451fd",
        "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 d16cfe09 94fdcceb 5001e420 24126ea1",
    ],
)
def test_philox_known_answers(vector):
    words = tuple(np.uint32(int(word, 16)) for word in vector.split())
    assert njit(lambda inputs: philox(*inputs))(words[:6]) == words[6:]


def test_xoshiro_known_answers():
    # The reference implementation's output from the state 1, 2, 3, 4, as the rand_xoshiro crate records it.
    expected = [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768, 3867114732, 1355841295]
    step, state, words = njit(lambda state: xoshiro(*state)), (1, 2, 3, 4), []
    for _ in expected:
        word, *state = step(tuple(map(np.uint32, state)))
        words.append(word)
    assert words == expected


def test_normals_are_box_muller_of_those_generators():
    seed, stream, pair = 2**40 + 7, 3, 2**33 + 5
    state = njit(lambda inputs: philox(*inputs))(tuple(map(np.uint32, (5, 2, stream, 0, 7, 2**8))))
    step, expected = njit(lambda state: xoshiro(*state)), []
    for _ in range(200):
        first, *state = step(tuple(map(np.uint32, state)))
        second, *state = step(tuple(map(np.uint32, state)))
        radius = math.sqrt(-2 * math.log(((first >> 1) + 0.5) / 2**31))
        angle = ((second + 2**30) % 2**31 - 2**30) * math.pi / 2**31
        expected.append([radius * math.sin(angle), radius * math.cos(angle) * (-1 if second >> 31 else 1)])
    np.testing.assert_allclose(normals(200, 2, seed, stream, first_path=2 * pair), expected, atol=2e-6)


@pytest.fixture(scope="module")
def sample():
    return normals(128, 200_000)


@pytest.mark.parametrize(
    ("power", "moment", "variance"), [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10170)]
)
def test_moments(sample, power, moment, variance):
    mean = np.mean([math.prod([row] * power).mean() for row in sample])
    assert abs(mean - moment) < 4 * math.sqrt(variance / sample.size)


@pytest.mark.parametrize("threshold", [-4.5, -4, -3, -2, 2, 3, 4, 4.5])
def test_tails(sample, threshold):
    expected = sample.size * special.ndtr(-abs(threshold))
    count = np.count_nonzero(sample > threshold if threshold > 0 else sample < threshold)
    assert abs(count - expected) < 4 * math.sqrt(expected)


def test_shape_of_steps_and_of_whole_paths(sample):
    assert stats.kstest(sample[:8].ravel(), "norm").pvalue > 1e-3
    assert stats.kstest(sample.sum(axis=0) / math.sqrt(len(sample)), "norm").pvalue > 1e-3


def test_steps_paths_seeds_and_streams_are_independent(sample):
    first = sample[:16, :102_400]
    partners = np.roll(first.reshape(16, -1, 512), 256, axis=2).reshape(16, -1)
    others = [sample[1:17, :102_400], sample[:16, 1:102_401], partners]
    others += [normals(16, 102_400, seed=2), normals(16, 102_400, stream=1)]
    for other in others:
        for transform in (np.ravel, lambda z: z.ravel() ** 2):
            assert abs(np.corrcoef(transform(first), transform(other))[0, 1]) < 4 / math.sqrt(first.size)


def test_a_path_does_not_depend_on_its_batch():
    alone, in_a_tile = normals(5, 2, first_path=1030), normals(5, 2048)
    np.testing.assert_allclose(alone, in_a_tile[:, [1024 + 3, 1024 + 256 + 3]], atol=1e-6)


def test_summed_draws_are_the_fine_grids_increments():
    fine = normals(12, 512).reshape(4, 3, 512)
    np.testing.assert_allclose(normals(4, 512, draws=3), fine.sum(axis=1) / math.sqrt(3), atol=2e-6)


@pytest.mark.parametrize(
    ("function", "exact", "points", "error"),
    [
        (functions.exp, np.exp, np.linspace(-700, 700, 4001), 1e-13),
        (
            functions.scaled_normal_tail,
            lambda x: special.erfcx(x / 2**0.5) / 2,
            np.linspace(0, 37, 4001),
            1e-12,
        ),
        (functions.exp32, np.exp, np.linspace(-30, 5, 4001, dtype="f"), 3e-7),
        (functions.log32, np.log, np.geomspace(1e-30, 1e30, 4000, dtype="f"), 3e-7),
        (functions.log1p32, np.log1p, np.linspace(-0.99, 3, 4000, dtype="f"), 5e-7),
    ],
)
def test_elementary_functions(function, exact, points, error):
    np.testing.assert_allclose(evaluate(function, points), exact(points.astype(float)), rtol=error)


def test_the_normal_tail_in_single_precision():
    z = np.linspace(-7, 7, 4001, dtype="f")
    tails = np.exp(-evaluate(functions.minus_log_normal_tail32, z))
    np.testing.assert_allclose(tails, special.ndtr(-z.astype(float).clip(min=-0.85)), rtol=3e-6)


@njit
def log_of_one_plus(x):
    return precise.log(1 + x, x)


@pytest.mark.parametrize("scale", [1e-20, 1e-3, 1, 30, 1e9])
def test_precise_functions_are_right_to_the_last_bits(scale):
    x, y = scale * np.random.default_rng(1).uniform(-1, 1, (2, 2000))
    np.testing.assert_allclose(evaluate(precise.sine_and_cosine, x).T, [np.sin(x), np.cos(x)], rtol=1e-15)
    np.testing.assert_allclose(evaluate(precise.angle, x + 1j * y), np.arctan2(y, x), rtol=1e-15)
    x = x.clip(-700, 700)
    np.testing.assert_allclose(evaluate(precise.exp_and_expm1, x).T, [np.exp(x), np.expm1(x)], rtol=1e-15)
    log1p = evaluate(log_of_one_plus, abs(y))
    np.testing.assert_allclose(log1p, np.log1p(abs(y)), rtol=1e-15)
