"""The transform `fourth-moment` is the cubic that has four moments exactly (Fleishman 1978).

With a = −c, the coefficients of a + b z + c z² + d z³ solve

    b² + 2c² + 6bd + 15d² = 1
    2c (b² + 24bd + 105d² + 2) = α3
    24 [bd + c²(1 + b² + 28bd) + d²(12 + 48bd + 141c² + 225d²)] = α4 − 3

Of the several roots, the one wanted is joined to the normal, b = 1 and c = d = 0. So the root
is followed from there by numerical continuation, along a straight line in (α3, α4).
"""

import math
from functools import lru_cache

from momrel.errors import CaseError


class ContinuationTuning:
    """Tuned constants of the continuation from the normal."""

    # Largest residual allowed in the three equations.
    tolerance = 1e-8
    # A step in (α3, α4) grows after a success and halves after a failure. These affect only the
    # speed, and how closely the end of the range is found.
    first_step = 2.0
    growth = 1.5
    shortest_step = 1e-7
    # Newton's steps must start short and keep shrinking, or they could jump to another root.
    longest_correction = 0.2
    contraction = 0.7
    most_corrections = 12
    # A correction this short is near the rounding error of the coefficients.
    last_correction = 1e-12


Triple = tuple[float, float, float]

_NORMAL = (0.0, 3.0)
_HEAVY = 46.0  # A cubic can have this kurtosis with any skewness up to 5.


@lru_cache(maxsize=1024)
def fourth_moment(skewness: float, kurtosis: float) -> tuple[float, ...]:
    """Return a, b, c and d, or raise a `CaseError` that says where the cubic's range ends."""
    root, reached = _follow([(skewness, kurtosis)])
    if reached != (skewness, kurtosis):
        limit = "the tails are too heavy"
        if kurtosis < _HEAVY:
            least = least_kurtosis(skewness)
            limit = "it is too skewed" if math.isnan(least) else f"the least is {least:.4g}"
        raise CaseError(f"no cubic has skewness {skewness:g} and kurtosis {kurtosis:g} ({limit})")
    b, c, d = root
    return -c, b, c, d


def least_kurtosis(skewness: float) -> float:
    """Come down from above to where the root ends. Return NaN if no cubic is so skewed."""
    end = _follow([(skewness, _HEAVY), (skewness, 1.0)])[1]
    return end[1] if end[0] == skewness else math.nan


def _follow(corners: list[tuple[float, float]]) -> tuple[Triple, tuple[float, float]]:
    """Follow the root along lines in (α3, α4). Return the last one with b > 0, and its place."""
    root, here = (1.0, 0.0, 0.0), _NORMAL
    for goal in corners:
        step = ContinuationTuning.first_step
        while here != goal:
            share = step / math.dist(here, goal)
            ahead = here[0] + share * (goal[0] - here[0]), here[1] + share * (goal[1] - here[1])
            ahead = goal if share >= 1 else ahead
            found = _correct(root, ahead[0], ahead[1] - 3)
            if found is not None and found[0] > 0:
                root, here, step = found, ahead, ContinuationTuning.growth * step
            elif (step := step / 2) < ContinuationTuning.shortest_step:
                return root, here
    return root, here


def _correct(start: Triple, skewness: float, excess: float) -> Triple | None:
    """Return the root near `start`, if Newton's steps are short and stay on this sheet."""
    root, longest = start, ContinuationTuning.longest_correction
    for _ in range(ContinuationTuning.most_corrections):
        b, c, d = root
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
        if (step := _solve(jacobian, residual)) is None:
            return None
        root, length = (b - step[0], c - step[1], d - step[2]), max(map(abs, step))
        if length < ContinuationTuning.last_correction:
            return root if max(map(abs, residual)) < ContinuationTuning.tolerance else None
        if length > longest:
            return None
        longest = ContinuationTuning.contraction * length
    return None


def _solve(rows: list[list[float]], right: list[float]) -> Triple | None:
    """Solve by Cramer's rule, here ten times as quick as NumPy. Return None unless det > 0."""
    (a, b, c), (d, e, f), (g, h, i) = rows
    r, s, t = right
    ei, fg, dh = e * i - f * h, f * g - d * i, d * h - e * g
    if (det := a * ei + b * fg + c * dh) <= 0:
        return None
    return (
        (r * ei + s * (c * h - b * i) + t * (b * f - c * e)) / det,
        (r * fg + s * (a * i - c * g) + t * (c * d - a * f)) / det,
        (r * dh + s * (b * g - a * h) + t * (a * e - b * d)) / det,
    )
