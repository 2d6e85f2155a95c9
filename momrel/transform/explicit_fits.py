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
    if k >= 1 / 3:
        raise CaseError(f"kurtosis {kurtosis:g} is too high for the cubic to rise at z = 0")
    c = skewness / (6 + 36 * k)
    return -c, (1 - 3 * k) / (1 + c * c - k * k), c, k / (1 + c * c + 12 * k * k)


def zhao_lu_doubt(skewness: float, kurtosis: float) -> str:
    if abs(skewness) <= 2 and kurtosis <= 12:
        return ""
    return (
        f"zhao-lu was fitted for |skewness| up to 2 and kurtosis up to 12, and has {skewness:.4g} "
        f"and {kurtosis:.4g} here; fourth-moment matches the moments exactly"
    )
