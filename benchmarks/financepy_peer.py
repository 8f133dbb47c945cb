"""Runs in FinancePy's own environment: reads "SCHEME PATHS STEPS" lines, and answers each with a price."""

import math
import sys

import numpy as np
from financepy.models.heston import HestonNumericalSchemeTypes, get_paths

*dynamics, rate = map(float, sys.argv[1:])
for line in sys.stdin:
    scheme, paths, steps = line.split()
    code = HestonNumericalSchemeTypes[scheme].value
    ends = get_paths(100.0, rate, 0.0, *dynamics, 1.0, 1 / int(steps), int(paths), 1, code)[:, -1]
    print("price", math.exp(-rate) * np.maximum(ends - 100, 0).mean(), flush=True)
