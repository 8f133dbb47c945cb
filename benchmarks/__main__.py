"""python -m benchmarks [GROUP ...] prints a Markdown table."""

import sys
from importlib import import_module

import llvmlite.binding
import numba

from heston_core.pricing.warmup import warm_up

GROUPS = ("kernels", "payoffs", "products", "fourier", "pde", "calibration", "errors", "service", "scale")

warm_up()
processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
print(f"Numba {numba.__version__}, compiling for {processor}\n")
print("| Figure | Measured | Target | Met |\n|---|---|---|---|")
for group in sys.argv[1:] or GROUPS:
    for figure, measured, target, is_met in import_module(f"benchmarks.{group}").rows():
        print(
            f"| {figure} | {measured} | {target} | {'' if is_met is None else 'yes' if is_met else 'no'} |",
            flush=True,
        )
