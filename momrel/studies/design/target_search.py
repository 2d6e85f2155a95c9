"""The search of `design`: the value, nearest to a start, at which β equals its target.

Nothing is assumed of β: it may rise and fall, jump, or be undefined. The search keeps every trial,
and places the next one, in this order of preference:

1. where β crosses the target, by the Illinois method (a modified regula falsi);
2. where β approaches the target and turns back, by golden-section search;
3. where β is approaching the target at the edge of its domain;
4. beyond the trials so far.

Sources (not consulted): Dowell and Jarratt (1971), "A modified regula falsi method for computing
the root of an equation"; Kiefer (1953), "Sequential minimax search for a maximum".
"""

import math
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

_GOLDEN = 0.382  # A golden-section search steps this share of an interval into it.


class BracketTuning:
    """Tuned constants of the search for a bracket.

    Distances from the start are in units of its size, or of 1 if it is 0. Longer steps take fewer
    trials, but skip more narrow crossings.
    """

    first_step = 0.1
    # The distance grows by this factor from one outward trial to the next.
    growth = 3
    # By this distance, β has reached any asymptote that it has.
    farthest = 1e7
    # A step overshoots the linear extrapolation to the target, so as to bracket it.
    overshoot = 1.3
    # Distances up to 50, which are tried when all else fails.
    survey = tuple(0.05 * 1.25**k for k in range(32))
    # Divisor of a step towards 0: a service life or a std may shrink by orders of magnitude.
    towards_zero = 4


class Effort(NamedTuple):
    """Limits on the search. Every trial is a full analysis."""

    trials: int  # Most trials in the whole search.
    farthest: float  # Greatest distance on a side where β is not approaching the target.
    refinements: int  # Most trials at one turning point, or at one edge of β's domain.
    optimism: float  # A turning point may hide this many times more than its slopes suggest.
    resolution: float  # Within this share of a bracket, a crossing counts as a jump.
    checks: int  # Trials on each side of the start that look for a nearer solution.
    surveys: bool


# The first is for trials that take milliseconds, and the second for sampling or a model.
THOROUGH = Effort(400, BracketTuning.farthest, 30, 1000, 1e-13, 8, surveys=True)
FRUGAL = Effort(80, 30, 12, 2, 1e-7, 1, surveys=False)


def find_nearest(
    miss: Callable[[float], float],
    start: float,
    effort: Callable[[], Effort],
    is_count: bool = False,
    bounds: tuple[float, float] = (-math.inf, math.inf),
) -> float | None:
    """Find a root of `miss`, which is β minus its target, and NaN where there is no β.

    `effort` is called before each step, since trials may prove more expensive than expected.
    A count takes whole values only, so its solution is the one on the safe side of a crossing.
    No trial lies outside the `bounds`, which must hold the start.
    """
    return _Search(miss, start, effort(), is_count, bounds).run(effort)


class _Proposal(NamedTuple):
    value: float
    depth: int = 0  # Number of refinements that led to it.


class _Search:
    def __init__(
        self,
        miss: Callable[[float], float],
        start: float,
        effort: Effort,
        is_count: bool,
        bounds: tuple[float, float],
    ) -> None:
        self._low, self._high = bounds
        self._miss, self._start, self._effort, self._is_count = miss, start, effort, is_count
        self._scale = abs(start) or 1.0
        self._misses: dict[float, float] = {}
        self._depths: dict[float, int] = {}
        self._jumps: list[tuple[float, float]] = []  # Crossings that hold no solution.
        self._solution: float | None = None

    def run(self, effort: Callable[[], Effort]) -> float | None:
        self._try(_Proposal(self._start))
        while self._solution != self._start:
            self._effort = effort()
            if crossing := next(self._crossings(), None):
                self._refine_crossing(*crossing)
                continue
            proposals = chain(
                self._turning_points(),
                self._edges(promising=True),
                self._outward(),
                self._checks(),
                self._edges(promising=False),
                self._survey(),
            )
            trial = next((t for t in proposals if self._allowed(t.value) not in self._misses), None)
            if trial is None or len(self._misses) >= self._effort.trials:
                break
            self._try(trial)
        return self._solution

    def _allowed(self, value: float) -> float:
        return min(max(float(round(value)) if self._is_count else value, self._low), self._high)

    def _try(self, trial: _Proposal) -> float:
        value = self._allowed(trial.value)
        if value not in self._misses:
            self._misses[value], self._depths[value] = self._miss(value), trial.depth
            if self._misses[value] == 0:
                self._accept(value)
        return value

    def _accept(self, value: float) -> None:
        if self._is_nearer(value):
            self._solution = value

    def _distance(self, *values: float) -> float:
        """Measure from the start to the nearest point of the span of these values."""
        return max(min(values) - self._start, self._start - max(values), 0.0)

    def _is_nearer(self, *values: float) -> bool:
        return self._solution is None or self._distance(*values) < self._distance(self._solution)

    def _neighbours(self, count: int) -> list[list[float]]:
        """List the runs of adjacent trials that could hold a nearer solution, nearest first."""
        values = sorted(self._misses)
        runs = (values[i : i + count] for i in range(len(values) - count + 1))
        return sorted(
            (run for run in runs if self._is_nearer(*run)), key=lambda run: self._distance(*run)
        )

    def _crossings(self) -> Iterator[tuple[float, float]]:
        for a, b in self._neighbours(2):
            is_spent = any(low <= a and b <= high for low, high in self._jumps)
            if self._misses[a] * self._misses[b] < 0 and not is_spent:
                yield a, b

    def _refine_crossing(self, a: float, b: float) -> None:
        """Narrow a crossing by the Illinois form of false position."""
        at_a, at_b = self._misses[a], self._misses[b]
        finest = max(self._effort.resolution * (b - a), 4 * math.ulp(max(abs(a), abs(b))))
        margin = 1 if self._is_count else 0
        for _ in range(self._effort.trials // 3):
            if abs(b - a) <= max(finest, margin):
                break
            guess = b - at_b * (b - a) / (at_b - at_a)
            value = self._try(_Proposal(min(max(guess, min(a, b) + margin), max(a, b) - margin)))
            here = self._misses[value]
            if here == 0 or math.isnan(here):
                return
            a, at_a = (b, at_b) if here * at_b < 0 else (a, at_a / 2)
            b, at_b = value, here
        self._jumps.append((min(a, b), max(a, b)))
        if abs(b - a) == margin == 1:
            self._accept(max(a, b, key=self._misses.__getitem__))

    def _turning_points(self) -> Iterator[_Proposal]:
        """Look between trials where β comes closer and turns back, for it may cross twice."""
        for a, b, c in self._neighbours(3):
            side = math.copysign(1, self._misses[b])
            at_a, at_b, at_c = (side * self._misses[value] for value in (a, b, c))
            if not (at_a >= at_b > 0 and at_c >= at_b):
                continue
            gain = max((at_a - at_b) * (c - b) / (b - a), (at_c - at_b) * (b - a) / (c - b))
            depth = 1 + max(self._depths[value] for value in (a, b, c))
            if self._effort.optimism * gain > at_b and depth <= self._effort.refinements:
                for end in sorted((a, c), key=lambda end: -abs(end - b)):
                    step = max(_GOLDEN * abs(end - b), self._is_count)
                    yield _Proposal(b + math.copysign(step, end - b), depth)

    def _edges(self, promising: bool) -> Iterator[_Proposal]:
        """Look between a trial that has a β and one that has none."""
        most = self._effort.refinements if promising else self._effort.checks + 1
        for a, b in self._neighbours(2):
            good, bad = (b, a) if math.isnan(self._misses[a]) else (a, b)
            if not (math.isnan(self._misses[bad]) and abs(self._misses[good]) > 0):
                continue
            depth = 1 + max(self._depths[a], self._depths[b])
            if depth <= most and self._is_promising(good, bad - good) == promising:
                if good * bad <= 0:
                    yield _Proposal(good / BracketTuning.towards_zero, depth)
                yield _Proposal((good + bad) / 2, depth)

    def _next_with_beta(self, value: float, direction: float) -> float | None:
        beyond = (
            other
            for other, miss in self._misses.items()
            if (other - value) * direction > 0 and not math.isnan(miss)
        )
        return min(beyond, key=lambda other: abs(other - value), default=None)

    def _is_promising(self, value: float, direction: float) -> bool:
        """Tell whether β may be on its way to the target, going from a trial in this direction."""
        here = self._misses[value]
        ahead, behind = (self._next_with_beta(value, way) for way in (direction, -direction))
        if math.isnan(here):
            return False
        if ahead is not None and here * self._misses[ahead] < 0:
            return True
        return behind is None or 0 < here / (self._misses[behind] or math.nan) < 1

    def _outward(self) -> Iterator[_Proposal]:
        """Go beyond the trials so far: first where β comes closer, then on the shorter side."""
        if self._solution is not None:
            return
        ends = [(max(self._misses), 1), (min(self._misses), -1)]
        ends.sort(key=lambda end: (not self._is_promising(*end), self._distance(end[0])))
        for end, side in ends:
            is_promising, distance = self._is_promising(end, side), self._distance(end)
            if distance > self._scale * (
                BracketTuning.farthest if is_promising else self._effort.farthest
            ):
                continue
            step = max(BracketTuning.first_step * self._scale, BracketTuning.growth * distance)
            if is_promising and (behind := self._next_with_beta(end, -side)) is not None:
                here, before = self._misses[end], self._misses[behind]
                step = min(
                    step, BracketTuning.overshoot * abs(end - behind) * here / (before - here)
                )
            yield _Proposal(end + side * max(step, self._is_count))

    def _checks(self) -> Iterator[_Proposal]:
        """Look for a solution nearer than the one found, on both sides of the start."""
        if self._solution is None:
            return
        reach, count = self._solution - self._start, self._effort.checks
        known = sorted(self._misses)
        for k in chain([-count], range(1 - count, count)):
            value = self._start + reach * k / count
            gaps = (b - a for a, b in pairwise(known) if a <= value <= b)
            if min(gaps, default=math.inf) > abs(reach) / count:
                yield _Proposal(value)

    def _survey(self) -> Iterator[_Proposal]:
        """Try a fixed series of distances on both sides, as a last resort."""
        if self._solution is None and self._effort.surveys:
            for distance in BracketTuning.survey:
                yield from (
                    _Proposal(self._start + side * distance * self._scale) for side in (1, -1)
                )
