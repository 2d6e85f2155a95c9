"""Polynomial transforms whose coefficients follow from the moments by an explicit formula.

    x = μ + σ (a + b z + c z² + d z³),   a = −c

Each function takes the skewness α3, and the kurtosis α4 if it needs it, and returns a, b, c and
any d. Its docstring gives its equation and source.
"""

import math

from momrel.errors import CaseError

_ROUNDING = 1e-12  # Moments on the edge of a formula's range may miss it by this.
LEAST_FOR_WINTERSTEIN = 7 / 3  # With a smaller kurtosis, its root has no value.


def third_moment(skewness: float) -> tuple[float, ...]:
    """Fit the quadratic with exactly this skewness (Zhao and Ono 2000).

    6c − 4c³ = α3 with |c| ≤ 1/√2,   b = √(1 − 2c²)
    """
    limit = 2 * math.sqrt(2)
    if not abs(skewness) < limit:
        raise CaseError(
            f"skewness {skewness:.4g} is outside ±{limit:.4g}, the range of a quadratic"
        )
    c = math.sqrt(2) * math.sin(math.asin(skewness / limit) / 3)
    return -c, math.sqrt(1 - 2 * c * c), c


def least_for_zhao_lu(skewness: float) -> float:
    """Return the kurtosis below which the root in `zhao_lu` has no value."""
    return (7 + 4 * skewness**2) / 3


def zhao_lu(skewness: float, kurtosis: float) -> tuple[float, ...]:
    """Fit an explicit cubic with nearly these moments (Zhao and Lu 2007).

    k = (√(6α4 − 8α3² − 14) − 2)/36,   c = α3/(6 + 36k)
    b = (1 − 3k)/(1 + c² − k²),   d = k/(1 + c² + 12k²)
    """
    radicand = 6 * kurtosis - 8 * skewness**2 - 14
    if radicand < -_ROUNDING:
        least = least_for_zhao_lu(skewness)
        raise CaseError(
            f"with skewness {skewness:g} it needs a kurtosis of "
            f"{math.ceil(least * 1e4) / 1e4:.12g} or more, not {kurtosis:.12g}"
        )
    k = (math.sqrt(max(radicand, 0)) - 2) / 36
    c = skewness / (6 + 36 * k)
    return -c, (1 - 3 * k) / (1 + c * c - k * k), c, k / (1 + c * c + 12 * k * k)


def winterstein(skewness: float, kurtosis: float) -> tuple[float, ...]:
    """Fit a Hermite cubic with nearly these moments (Winterstein 1988).

    (x − μ)/σ = k [z + h3 (z² − 1) + h4 (z³ − 3z)],   k = 1/√(1 + 2h3² + 6h4²)
    h3 = α3/(4 + 2r),   h4 = (r − 1)/18,   r = √(1 + 1.5 (α4 − 3))
    """
    if kurtosis < LEAST_FOR_WINTERSTEIN:
        raise CaseError(f"it needs a kurtosis of 2.334 or more, not {kurtosis:g}")
    r = math.sqrt(max(0.0, 1 + 1.5 * (kurtosis - 3)))
    h3, h4 = skewness / (4 + 2 * r), (r - 1) / 18
    k = (1 + 2 * h3**2 + 6 * h4**2) ** -0.5
    return -k * h3, k * (1 - 3 * h4), k * h3, k * h4


def fisher_cornish(skewness: float, kurtosis: float) -> tuple[float, ...]:
    """Take the first terms of the expansion of Cornish and Fisher (1938; not consulted).

    (x − μ)/σ = z + α3 (z² − 1)/6 + (α4 − 3)(z³ − 3z)/24
    """
    c, d = skewness / 6, (kurtosis - 3) / 24
    return -c, 1 - 3 * d, c, d
