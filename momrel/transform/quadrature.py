"""Expectations of a function of a standard normal variable, on one fixed grid.

The trapezoidal rule converges geometrically for a smooth integrand that decays. Unlike a
Gauss rule it also copes with a kink, and shows whether the tails have decayed at all.

Source: Trefethen and Weideman (2014), The exponentially convergent trapezoidal rule, SIAM Review 56
(not consulted).
"""

import math
from collections.abc import Iterator

import numpy as np

from momrel.numerics import Array, normal
from momrel.transform.moments import Moments


class QuadratureTuning:
    """Tuned constants of the trapezoidal rule in z."""

    # Step in z. A finer grid would follow a kink better, but cost more for every variable.
    step = 1 / 64
    # A function that lacks a value within this |z| is taken to have no moments.
    central_z = 3
    # An integral has converged if its end terms are below this share of the whole.
    end_share = 1e-9
    # Length of a Hermite series. He_k extends to |z| = 2√k, which must lie on the grid.
    most_terms = 300


REACH = 37  # Just beyond this z, the normal density underflows.
NODES: Array = (
    np.arange(-REACH / QuadratureTuning.step, REACH / QuadratureTuning.step + 1)
    * QuadratureTuning.step
)
_WEIGHTS = np.exp(normal.log_pdf(NODES)) * QuadratureTuning.step


@np.errstate(all="ignore")
def moments(x: Array) -> Moments:
    """Return the moments from the values at `NODES`. One that has not converged is NaN."""
    known = np.isfinite(x)
    if not known[np.abs(NODES) <= QuadratureTuning.central_z].all():
        return Moments(math.nan, math.nan, math.nan, math.nan)
    x, weights = x[known], _WEIGHTS[known]
    centre = float(x[np.argmax(weights)])
    scale = float(np.abs(x - centre) @ weights)

    def expect(about: float, power: int) -> float:
        terms = ((x - about) / scale * weights ** (1 / power)) ** power
        settled = (
            max(abs(terms[0]), abs(terms[-1])) < QuadratureTuning.end_share * np.abs(terms).sum()
        )
        return float(terms.sum()) if settled else math.nan

    mean = centre + scale * expect(centre, 1)
    second, third, fourth = (expect(mean, power) for power in (2, 3, 4))
    return Moments(mean, scale * second**0.5, third / second**1.5, fourth / second**2)


def l_moments(
    x: Array, mean: float, z: Array = NODES, weights: Array = _WEIGHTS
) -> tuple[float, ...]:
    """Return λ_r = E[x P(2Φ(z) − 1)], with P the Legendre polynomial of degree r − 1."""
    s = normal.each(math.erf, z / math.sqrt(2))
    weighted = np.where(np.isfinite(x), x - mean, 0.0) * weights
    legendre = np.array([s, (3 * s * s - 1) / 2, s * (5 * s * s - 3) / 2])
    return mean, *(legendre @ weighted).tolist()


def hermite_coefficients(x: Array, z: Array = NODES, weights: Array = _WEIGHTS) -> Iterator[float]:
    """Yield E[x He_k(z)]/√k! for k = 1, 2, …, from the values x at the nodes z."""
    root = np.sqrt(weights)
    weighted = np.where(np.isfinite(x), x, 0.0) * root
    previous, current = root, root * z
    for k in range(1, QuadratureTuning.most_terms + 1):
        yield float(weighted @ current)
        previous, current = current, (z * current - math.sqrt(k) * previous) / math.sqrt(k + 1)
