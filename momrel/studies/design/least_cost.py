"""The search of `design --minimize`: the cheapest values at which β reaches its target.

A local search starts from the case's own values. The cost takes no analysis, so a grid then shows
where else a design would be cheaper. Those places are tried, and the most promising are searched
from too. If no design is feasible so far, the whole grid is of interest.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from momrel.case.cost import find_cost
from momrel.case.unknowns import Unknown
from momrel.errors import CaseError, ClusterError, listing, quoted
from momrel.numerics import Array
from momrel.numerics.multinormal import list_primes
from momrel.studies.design.descent import Trial, descend
from momrel.studies.design.trials import Trials

# These are tuned, and those in pairs are for dear and for quick trials. Each is per parameter.
_GRID = 48  # The grid has so many points, of which only the cost is known.
_PROBES = (1, 12)  # So many of them are tried.
_RESTARTS = (0, 2)  # So many probes are searched from, though they fall short of the target.
_MOST_TRIALS = (60, 600)
_SEARCHES = 20  # An optimisation may take the work of so many searches for one parameter.
_APART = 0.2  # Probes differ by this share of some parameter's range, to be worth their trials.
_OPEN_RANGE = 10  # Toward an open end, the grid reaches this multiple of the parameter's size.
_RUNAWAY = 1e3  # A feasible design that grows by this factor to save cost has no end in sight.
_MOST_CORNERS = 32  # An optimum is often a corner, so the grid has those of up to 5 parameters.


class Optimum(NamedTuple):
    """The best trial, which is not feasible if none is, and whether its search came to rest."""

    trial: Trial
    is_settled: bool


class _Spent(Exception):
    """The search has made all the trials that it may."""


def find_least_cost(trials: Trials, unknowns: Sequence[Unknown], formula: str) -> Optimum:
    """Search within the bounds. Raise a `CaseError` if the cost has no least value there."""
    land, found = _Landscape(trials, unknowns, formula), list[Optimum]()
    land.check_cost_varies()
    try:
        if (first := land.attempt(land.start)).is_usable:
            found.append(Optimum(*descend(land, first)))
        probes = sorted(map(land.attempt, land.choose_probes()), key=lambda trial: trial.rank)
        restarts = _RESTARTS[land.is_thorough()] * len(unknowns) + (not land.best.is_feasible)
        for number, probe in enumerate(filter(lambda trial: trial.is_usable, probes)):
            if number < restarts or probe is land.best:
                found.append(Optimum(*descend(land, probe)))
    except _Spent:
        pass
    if land.refusal and not trials.has_any:
        raise land.refusal
    best = land.best  # A later search may have passed through the same optimum, within its error.
    return Optimum(best, any(each.is_settled and land.is_near(each.trial, best) for each in found))


class _Landscape:
    """The cost and the margins as functions of an array of the parameters."""

    def __init__(self, trials: Trials, unknowns: Sequence[Unknown], formula: str) -> None:
        self._trials, self._formula = trials, formula
        self._names = [unknown.name for unknown in unknowns]
        own, self.low, self.high = np.array([unknown[1:] for unknown in unknowns], dtype=float).T
        self.start = np.clip(own, self.low, self.high)
        width = self.high - self.low
        self.sizes = np.where(self.start, np.abs(self.start), np.where(width < np.inf, width, 1))
        self._made: dict[bytes, Trial] = {}
        self._costs: dict[bytes, float] = {}
        self._slopes: dict[tuple[bytes, int], list[float] | None] = {}
        self._first_feasible: Array | None = None
        self.refusal: CaseError | None = None  # This is the first reason for refusing a trial.
        # An open end does not take the grid across 0, where a dimension would lose its meaning.
        far, near = _OPEN_RANGE * self.sizes, self.sizes / _OPEN_RANGE
        self._span = (
            np.where(self.low > -np.inf, self.low, np.where(self.start > 0, near, -far)),
            np.where(self.high < np.inf, self.high, np.where(self.start < 0, -near, far)),
        )
        self._grid = _spread(len(unknowns))

    @property
    def best(self) -> Trial:
        return min(self._made.values(), key=lambda trial: trial.rank)

    def is_thorough(self) -> bool:
        return self._trials.are_quick(_SEARCHES)

    def cost(self, x: Array) -> float:
        if (key := x.tobytes()) not in self._costs:
            try:
                self._costs[key] = find_cost(self._trials.case, self._formula, self._name(x))
            except CaseError as error:
                self._costs[key], self.refusal = math.nan, self.refusal or error
        return self._costs[key]

    def attempt(self, x: Array) -> Trial:
        if (key := x.tobytes()) in self._made:
            return self._made[key]
        if len(self._made) >= _MOST_TRIALS[self.is_thorough()] * len(x):
            raise _Spent
        misses = tolerances = np.full(len(self._trials.modes), np.nan)
        try:
            if math.isfinite(self.cost(x)):
                margins = self._trials.measure(self._name(x))
                misses, tolerances = np.array([(m.miss, m.tolerance) for m in margins]).T
        except ClusterError:
            raise
        except CaseError as error:
            self.refusal = self.refusal or error
        self._made[key] = trial = Trial(x, self.cost(x), misses, tolerances)
        if trial.is_feasible and trial is self.best:
            self._refuse_runaway(x)
        return trial

    def slopes(self, x: Array, index: int) -> list[float] | None:
        if (key := (x.tobytes(), index)) not in self._slopes:
            is_known = self.attempt(x).is_usable
            self._slopes[key] = (
                self._trials.differentiate(self._name(x), index) if is_known else [0.0] * len(x)
            )
        return self._slopes[key]

    def check_cost_varies(self) -> None:
        costs = [self.cost(self._place(share)) for share in self._grid[:: len(self._names)]]
        known = [cost for cost in costs if math.isfinite(cost)]
        if len(known) > 1 and min(known) == max(known):
            raise CaseError(
                f"the cost {quoted(self._formula)} does not change with "
                f"{listing(self._names, 'or')}; write it in the parameters that --solve names"
            )

    def choose_probes(self) -> Iterator[Array]:
        """Yield places that would be cheaper, apart from each other, and the dearest first.

        The dearest are the likeliest to be safe enough.
        """
        best = self.best
        ceiling = best.cost if best.is_feasible else math.inf
        costs = np.array([self.cost(self._place(share)) for share in self._grid])
        taken = [self._share(best.x)]
        count = _PROBES[self.is_thorough()] * len(self._names) * (1 if best.is_usable else 4)
        for k in sorted(np.flatnonzero(costs < ceiling), key=lambda k: -costs[k]):
            if len(taken) <= count and np.abs(self._grid[k] - taken).max(axis=1).min() > _APART:
                taken.append(self._grid[k])
                yield self._place(self._grid[k])

    def is_near(self, one: Trial, other: Trial) -> bool:
        return bool(np.abs(self._share(one.x) - self._share(other.x)).max() < _APART)

    def _name(self, x: Array) -> dict[str, float]:
        return dict(zip(self._names, x.tolist(), strict=True))

    def _stretch(self, x: Array) -> Array:
        """Return a scale that is logarithmic for a parameter whose range does not reach 0."""
        return np.asarray(np.arcsinh(x / self._knee))

    @property
    def _knee(self) -> Array:
        ends = np.abs(self._span)
        is_one_sign = self._span[0] * self._span[1] > 0
        return np.asarray(np.where(is_one_sign, ends.min(axis=0), ends.max(axis=0)))

    def _share(self, x: Array) -> Array:
        low, high = map(self._stretch, self._span)
        return np.asarray((self._stretch(x) - low) / (high - low))

    def _place(self, share: Array) -> Array:
        low, high = map(self._stretch, self._span)
        inner = self._knee * np.sinh(low + share * (high - low))
        return np.where(share == 0, self._span[0], np.where(share == 1, self._span[1], inner))

    def _refuse_runaway(self, x: Array) -> None:
        if self._first_feasible is None:
            self._first_feasible = x
        far = _RUNAWAY * np.maximum(np.abs(self._first_feasible), self.sizes)
        is_open = np.isinf(np.where(x > 0, self.high, self.low))
        for k in np.flatnonzero(is_open & (np.abs(x) > far)):
            name, side = self._names[k], "an upper" if x[k] > 0 else "a lower"
            raise CaseError(
                f"the cost {quoted(self._formula)} has no least value: it still falls at {name} = "
                f"{x[k]:.3g}, where β reaches the target; give {name} {side} bound, as in "
                f"--solve {name}=LOW:HIGH"
            )


def _spread(count: int) -> Array:
    """Return the corners of the unit cube if they are few, and evenly spread points within it.

    The points are multiples of the square roots of primes, less their whole parts (Richtmyer).
    """
    roots = np.sqrt(list_primes(count))
    inner = (0.5 + np.outer(np.arange(_GRID * count), roots)) % 1
    corners = product((0.0, 1.0), repeat=count) if 2**count <= _MOST_CORNERS else ()
    return np.array([*corners, *inner])
