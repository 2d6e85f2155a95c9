"""Polynomials whose coefficients follow from the moments by a formula."""

import math

from momrel.errors import CaseError


def third_moment(skewness: float) -> tuple[float, ...]:
    """Zhao and Ono (2000): c is the root of 6c − 4c³ = α3 with |c| ≤ 1/√2, and b = √(1 − 2c²)."""
    limit = 2 * math.sqrt(2)
    if not abs(skewness) < limit:
        raise CaseError(
            f"skewness {skewness:.4g} is outside ±{limit:.4g}, the range of a quadratic"
        )
    c = math.sqrt(2) * math.sin(math.asin(skewness / limit) / 3)
    return -c, math.sqrt(1 - 2 * c * c), c


def zhao_lu(skewness: float, kurtosis: float) -> tuple[float, ...]:
    """Zhao and Lu (2007): an explicit cubic with nearly these moments."""
    radicand = 6 * kurtosis - 8 * skewness**2 - 14
    if radicand < -1e-12:
        least = (7 + 4 * skewness**2) / 3
        raise CaseError(
            f"with skewness {skewness:g} it needs a kurtosis of {least:.4g} or more, not "
            f"{kurtosis:g}"
        )
    k = (math.sqrt(max(radicand, 0)) - 2) / 36
    c = skewness / (6 + 36 * k)
    return -c, (1 - 3 * k) / (1 + c * c - k * k), c, k / (1 + c * c + 12 * k * k)


def winterstein(skewness: float, kurtosis: float) -> tuple[float, ...]:
    """Winterstein (1988): a Hermite cubic with nearly these moments."""
    if kurtosis < 7 / 3:
        raise CaseError(f"it needs a kurtosis of 2.334 or more, not {kurtosis:g}")
    r = math.sqrt(max(0.0, 1 + 1.5 * (kurtosis - 3)))
    h3, h4 = skewness / (4 + 2 * r), (r - 1) / 18
    k = (1 + 2 * h3**2 + 6 * h4**2) ** -0.5
    return -k * h3, k * (1 - 3 * h4), k * h3, k * h4


def fisher_cornish(skewness: float, kurtosis: float) -> tuple[float, ...]:
    """The first terms of the expansion about the normal."""
    c, d = skewness / 6, (kurtosis - 3) / 24
    return -c, 1 - 3 * d, c, d
