"""Speed and memory, as ratios within one run. `make bench` runs them; docs/performance.md has the figures."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core, as in a worker; must be set before NumPy loads
