"""A frame is the record of one time step for one tile of paths: a flat array of singles.

A payoff that looks at every step, such as a barrier, would be slow if the paths returned to Python after
each. So each watched step leaves a frame, and the payoff's kernel reads many frames in one call.

A frame is cut into rows of TILE numbers, one for each path. Path i's entry in a row is at the row's start
plus i, as in `frame[FRAMED_INTEGRAL + i]`:

    the row's start          what it holds
    FRAMED_LOG_PRICE         log(S / forward) after the step
    FRAMED_INTEGRAL          what the step added to INTEGRAL, the integrated variance
    FRAMED_LOG_MEAN          what it added to LOG_MEAN
    FRAMED_VARIANCE          the variance before the step
    FRAMED_NOISE             what the step added to NOISE
    FRAMED_NOISE_VARIANCE    what it added to NOISE_VARIANCE

`montecarlo/prices.py` fills the first row, and the scheme's kernel the others. `base.py` defines the sums.

A batch of paths keeps its latest frames in an array `frames[tile, position]`, and overwrites them in turn.
A run of steps has consecutive positions, from its `first_frame` on.
"""

from heston_core.pricing.simd.normals import TILE

FRAMED_LOG_PRICE = 0
FRAMED_INTEGRAL = 1 * TILE
FRAMED_LOG_MEAN = 2 * TILE
FRAMED_VARIANCE = 3 * TILE
FRAMED_NOISE = 4 * TILE
FRAMED_NOISE_VARIANCE = 5 * TILE

# The two lengths of a frame.
SHORT_FRAME = 3 * TILE  # the first three rows, which are enough for a barrier
FULL_FRAME = 6 * TILE
