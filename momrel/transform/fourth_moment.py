"""The cubic that has four given moments exactly (Fleishman 1978).

With a = −c, the coefficients of a + b z + c z² + d z³ solve

    b² + 2c² + 6bd + 15d² = 1
    2c (b² + 24bd + 105d² + 2) = α3
    24 [bd + c²(1 + b² + 28bd) + d²(12 + 48bd + 141c² + 225d²)] = α4 − 3

Of the several roots, the one wanted is joined to the normal, b = 1 and c = d = 0. So the root
is followed from there, along a straight line in (α3, α4).
"""

from functools import lru_cache

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array


@lru_cache(maxsize=1024)
def fourth_moment(skewness: float, kurtosis: float) -> tuple[float, ...]:
    root = np.array([1.0, 0.0, 0.0])
    done, step = 0.0, min(1.0, 2 / (1 + abs(skewness) + abs(kurtosis - 3)))
    while done < 1 and step > 1e-9 and root[0] > 0:
        ahead = min(1.0, done + step)
        found = _newton(root, ahead * skewness, ahead * (kurtosis - 3))
        if found is None:
            step /= 2
        else:
            root, done, step = found, ahead, 1.5 * step
    if done < 1 or root[0] <= 0:
        limit = (
            f"its kurtosis must be above about {1.85 + 1.6 * skewness**2:.3g}"
            if root[0] > 0
            else "the tails are too heavy"
        )
        raise CaseError(f"no cubic has skewness {skewness:g} and kurtosis {kurtosis:g} ({limit})")
    b, c, d = root.tolist()
    return -c, b, c, d


def _newton(start: Array, skewness: float, excess: float) -> Array | None:
    """The root near `start`; None unless Newton's steps are short and stay on this sheet."""
    root, longest = start, 0.2
    for _ in range(12):
        b, c, d = root.tolist()
        skew = b * b + 24 * b * d + 105 * d * d + 2
        mixed = 1 + b * b + 28 * b * d
        tail = 12 + 48 * b * d + 141 * c * c + 225 * d * d
        residual = [
            b * b + 2 * c * c + 6 * b * d + 15 * d * d - 1,
            c * skew - skewness / 2,
            b * d + c * c * mixed + d * d * tail - excess / 24,
        ]
        jacobian = [
            [2 * b + 6 * d, 4 * c, 6 * b + 30 * d],
            [c * (2 * b + 24 * d), skew, c * (24 * b + 210 * d)],
            [
                d + c * c * (2 * b + 28 * d) + 48 * d**3,
                2 * c * mixed + 282 * c * d * d,
                b + 28 * b * c * c + 2 * d * tail + d * d * (48 * b + 450 * d),
            ],
        ]
        if np.linalg.det(jacobian) <= 0:
            return None
        step = np.linalg.solve(jacobian, residual)
        root, length = root - step, float(np.abs(step).max())
        if length < 1e-12:
            return root
        if length > longest:
            return None
        longest = 0.7 * length
    return None
