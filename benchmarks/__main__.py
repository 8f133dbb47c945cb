"""python -m benchmarks [GROUP ...] prints a Markdown table."""

from argparse import ArgumentParser
from importlib import import_module

import llvmlite.binding
import numba

from benchmarks.coverage import TRIALS
from heston_core.pricing.warmup import warm_up
from tests.support.coverage import COVERED_FAMILIES

SPEED = (
    "kernels",
    "payoffs",
    "products",
    "scripts",
    "fourier",
    "pde",
    "notes",
    "targets",
    "calibration",
    "leverage",
    "leverage_fit",
    "assets",
    "python",
    "quote_files",
    "service",
)
ON_REQUEST = ("errors", "coverage", "scale", "growth", "limits")

parser = ArgumentParser(prog="python -m benchmarks", description="Prints a Markdown table.")
groups = f"by default all of: {', '.join(SPEED)}. There are also: {', '.join(ON_REQUEST)}."
parser.add_argument("groups", nargs="*", metavar="GROUP", help=groups)
of_coverage = parser.add_argument_group("the coverage group")
of_coverage.add_argument("--family", action="append", choices=COVERED_FAMILIES, help="only this; repeatable")
of_coverage.add_argument("--trials", type=int, default=TRIALS, help=f"for each family; by default {TRIALS}")
arguments = parser.parse_args()
options = {"coverage": {"families": arguments.family or COVERED_FAMILIES, "trials": arguments.trials}}

warm_up()
processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
print(f"Numba {numba.__version__}, compiling for {processor}\n")
print("| Figure | Measured | Target | Met |\n|---|---|---|---|")
for group in arguments.groups or SPEED:
    rows = import_module(f"benchmarks.{group}").rows(**options.get(group, {}))
    for figure, measured, target, is_met in rows:
        print(
            f"| {figure} | {measured} | {target} | {'' if is_met is None else 'yes' if is_met else 'no'} |",
            flush=True,
        )
