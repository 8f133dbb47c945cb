"""Kernels are inspected, never timed. Cached code cannot be inspected, so each run compiles afresh."""

import json
import os
import platform
import shutil
import subprocess
import sys

import pytest

from heston_core.pricing.simd.compiler import cache_folder
from tests.support.cases import ROOT
from tests.support.in_process import price

pytestmark = pytest.mark.timeout(600)  # each compiles every kernel

# They run a few hundred times per price, not per path.
FOURIER = {
    "invert",
    "integrate",
    "integrate_panel",
    "_deviation",
    "has_moment",
    "wing_price",
    "smile_prices",
    "_reach",
    "time_values",
    "implied_deviations",
}
# Recurrences along a row. They run several rows at once instead.
SEQUENTIAL = {"_solve_variances", "_solve_ratios"}
# They run on a curve's pillars or a mesh's axis, not per path or per node.
ALONG_ONE_AXIS = {"_corners", "_lagrange_weights", "_monotone_cubic"}

# Nothing is run, so the processor need not have AVX-512.
PRINT_WHO_USES_ZMM = """
import numba
from heston_core.pricing.simd.compiler import inlined, kernel

def double(values):
    for i in range(len(values)):
        values[i] *= 2

inlined_double = inlined(double)
for compiled in kernel(double), kernel(lambda values: inlined_double(values)), numba.njit(double):
    compiled.compile("(float32[::1],)")
    print("zmm" in compiled.inspect_asm(compiled.signatures[0]))
"""


def compile_afresh(cache, **variables):
    env = os.environ | {"HESTON_KERNEL_CACHE": str(cache)} | variables
    command = [sys.executable, "-m", "tests.support.vectorisation"]
    return json.loads(subprocess.run(command, cwd=ROOT, env=env, stdout=subprocess.PIPE, check=True).stdout)


def with_scalar_loops(report):
    scalar = {name for name, found in report["kernels"].items() if found["scalar_loops"]}
    return scalar - FOURIER - SEQUENTIAL - ALONG_ONE_AXIS


def test_every_hot_loop_is_vectorised(tmp_path):
    assert with_scalar_loops(compile_afresh(tmp_path)) == {"calls_libm"}  # the decoy


@pytest.mark.skipif(platform.machine() != "x86_64", reason="compiles for a Xeon")
def test_our_kernels_alone_get_wide_vectors_on_a_xeon(tmp_path):
    variables = {"NUMBA_CPU_NAME": "skylake-avx512", "NUMBA_CPU_FEATURES": ""}
    env = os.environ | {"HESTON_KERNEL_CACHE": str(tmp_path)} | variables
    printed = subprocess.check_output([sys.executable, "-c", PRINT_WHO_USES_ZMM], env=env, text=True)
    assert printed.split() == ["True", "True", "False"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="compiles for AVX2")
def test_a_cache_from_another_processor_is_left_alone(tmp_path):
    ours = shutil.copytree(cache_folder(), tmp_path / cache_folder().name)
    before = {path: path.read_bytes() for path in ours.rglob("*.nb?")}
    report = compile_afresh(tmp_path, NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES="")
    assert before == {path: path.read_bytes() for path in ours.rglob("*.nb?")} != {}
    assert len(list(tmp_path.iterdir())) == 2
    assert not any(found["uses_zmm"] for found in report["kernels"].values())
    assert with_scalar_loops(report) == {"calls_libm"}
    assert report["price"] == pytest.approx(price().price, abs=1e-5)
