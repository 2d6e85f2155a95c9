"""Transforms that match L-moments: a quadratic (Li et al. 2023) and a cubic (Tung 1999).

L-moments are linear in the coefficients of x = a + b z + c z² + d z³:

    λ1 = a + c          λ2 = (b + 5d/2)/√π
    λ3 = √3 c/π         λ4 = τ λ2 + 5d/√(2π³),  with τ the normal's L-kurtosis
"""

import math
from collections.abc import Sequence

from momrel.errors import CaseError
from momrel.transform.knowledge import Knowledge, l_moments_of, moments_of
from momrel.transform.marginals.polynomial import Polynomial

_NORMAL_L_KURTOSIS = 30 / math.pi * math.atan(math.sqrt(2)) - 9


def _coefficients(l_moments: Sequence[float]) -> list[float]:
    """Return the coefficients of x − λ1, in rising powers of z."""
    _, l2, l3, *l4 = l_moments
    c = math.pi * l3 / math.sqrt(3)
    if not l4:
        return [-c, math.sqrt(math.pi) * l2, c]
    d = (l4[0] - _NORMAL_L_KURTOSIS * l2) * math.sqrt(2 * math.pi**3) / 5
    return [-c, math.sqrt(math.pi) * l2 - 2.5 * d, c, d]


def cubic_suits(l_moments: Sequence[float]) -> bool:
    """Return whether b and d are positive. If not, data's fourth L-moment is not worth using."""
    _, b, _, d = _coefficients(l_moments)
    return b > 0 and d > 0


def from_l_moments(known: Knowledge, count: int) -> Polynomial:
    """Fit the polynomial that has the variable's first three or four L-moments."""
    l_moments, moments = l_moments_of(known, count), moments_of(known)
    if not abs(l_moments[2]) < l_moments[1]:
        raise CaseError("its L-skewness λ3/λ2 is not between -1 and 1")
    coefficients = _coefficients(l_moments)
    if not math.isfinite(moments.std):
        _, b, c, d = [*coefficients, 0.0][:4]
        moments = moments._replace(std=math.hypot(b + 3 * d, math.sqrt(2) * c, math.sqrt(6) * d))
    return Polynomial(moments, [c / moments.std for c in coefficients], l_moments=l_moments)
