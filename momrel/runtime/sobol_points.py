"""Scrambled Sobol points (randomised quasi-Monte Carlo), mapped to standard normal variables.

Sources (not consulted): Sobol (1967), "On the distribution of points in a cube and the approximate
evaluation of integrals"; Matoušek (1998), "On the L2-discrepancy for anchored boxes".
"""

import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from momrel.numerics import Array

if TYPE_CHECKING:
    from numpy.random import Generator

_BITS = 30  # The resolution of SciPy's Sobol points.
# With more dimensions they are slow to scramble and no more uniform than random points.
_MOST_DIMENSIONS = 400
# SciPy fills a shared table when the first engine is made, and two threads would corrupt it.
_lock = threading.Lock()


class SobolPoints:
    """One scrambled sequence. It is balanced when the number of points is a power of 2."""

    def __init__(self, dimension: int, random: "Generator") -> None:
        from inspect import signature

        from scipy.stats.qmc import Sobol

        self._dimension, self._random, self._engine = dimension, random, None
        if dimension <= _MOST_DIMENSIONS:
            seeding: Any = {"rng" if "rng" in signature(Sobol).parameters else "seed": random}
            with _lock:
                self._engine = Sobol(dimension, bits=_BITS, **seeding)

    def draw(self, count: int) -> Array:
        """Return the next points as columns. The first count must be a power of 2."""
        from scipy.special import ndtri

        shape = (self._dimension, count)
        if self._engine is None:
            return self._random.standard_normal(shape)
        # Without random bits below the engine's own, the tails would end at 6σ.
        points = self._engine.random(count).T + self._random.random(shape) * 2.0**-_BITS
        return np.asarray(ndtri(np.clip(points, 1e-300, 1 - 2.0**-53)))
