"""Expectations of a function of a standard normal variable.

The trapezoidal rule converges geometrically for a smooth integrand that dies away. Unlike a
Gauss rule it also copes with a kink, and shows whether the tails have died away at all.
"""

import math
from collections.abc import Iterator

import numpy as np

from momrel.numerics import Array, normal
from momrel.transform.moments import Moments

_STEP = 1 / 64
NODES: Array = np.arange(-37 / _STEP, 37 / _STEP + 1) * _STEP
_WEIGHTS = np.exp(normal.log_pdf(NODES)) * _STEP


@np.errstate(all="ignore")
def moments(x: Array) -> Moments:
    """From the values at `NODES`. A moment whose integral has not settled is NaN."""
    known = np.isfinite(x)
    if not known[np.abs(NODES) <= 3].all():
        return Moments(math.nan, math.nan, math.nan, math.nan)
    x, weights = x[known], _WEIGHTS[known]
    centre = float(x[np.argmax(weights)])
    scale = float(np.abs(x - centre) @ weights)

    def expect(about: float, power: int) -> float:
        terms = ((x - about) / scale * weights ** (1 / power)) ** power
        settled = max(abs(terms[0]), abs(terms[-1])) < 1e-9 * np.abs(terms).sum()
        return float(terms.sum()) if settled else math.nan

    mean = centre + scale * expect(centre, 1)
    second, third, fourth = (expect(mean, power) for power in (2, 3, 4))
    return Moments(mean, scale * second**0.5, third / second**1.5, fourth / second**2)


def l_moments(x: Array, mean: float) -> tuple[float, ...]:
    """λ_r = E[x P(2Φ(z) − 1)], with P the Legendre polynomial of degree r − 1."""
    s = normal.each(math.erf, NODES / math.sqrt(2))
    weighted = np.where(np.isfinite(x), x - mean, 0.0) * _WEIGHTS
    legendre = np.array([s, (3 * s * s - 1) / 2, s * (5 * s * s - 3) / 2])
    return mean, *(legendre @ weighted).tolist()


def hermite_coefficients(x: Array) -> Iterator[float]:
    """E[x He_k(z)]/√k! for k = 1, 2, …, from the values at `NODES`."""
    root = np.sqrt(_WEIGHTS)
    weighted = np.where(np.isfinite(x), x, 0.0) * root
    previous, current = root, root * NODES
    for k in range(1, 301):  # He_k reaches to |z| = 2√k, which must lie on the grid
        yield float(weighted @ current)
        previous, current = current, (NODES * current - math.sqrt(k) * previous) / math.sqrt(k + 1)
