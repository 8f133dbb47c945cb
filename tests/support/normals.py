import numpy as np

from heston_core.pricing.simd.normals import TILE, NormalSource, draw_tile, generators_for


def normals(steps, paths, seed=1, stream=0, first_path=0, draws=1):
    """The very normals that the kernels draw, by step and lane."""
    generators, drawn = generators_for(seed, stream, first_path, paths), np.empty((steps, paths))
    tile = np.empty(TILE, np.float32)
    for first in range(0, paths, TILE):
        lanes = min(TILE, paths - first)
        for step in range(steps):
            draw_tile(tile, NormalSource(generators, first, lanes, draws, np.empty(0, np.float32)))
            drawn[step, first : first + lanes] = tile[:lanes]
    return drawn
