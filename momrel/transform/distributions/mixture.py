"""A mixture follows one of several distributions, each with the probability of its weight.

F(x) = Σ w_i F_i(x)
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from momrel.numerics import Array, normal
from momrel.transform.distributions.base import Distribution, Parameter
from momrel.transform.distributions.derived import Tails
from momrel.transform.distributions.piecewise import Piecewise, tails_anywhere
from momrel.transform.distributions.tables import combine_moments
from momrel.transform.moments import Moments


class MixtureQuantileTuning:
    """Tuned constants of a mixture's quantiles."""

    # Relative error allowed in the log of a tail, which is near its rounding error.
    tolerance = 2e-14
    # Newton steps come first. Bisection over the ordered floats then ends within 64 more.
    newton_steps = 16
    most_steps = 82
    # x(z) almost jumps between distant components. Their quantiles at these z show where.
    landmarks = np.array([-8.0, -4.0, 4.0, 8.0])


class MixtureDistribution(Piecewise):
    """The components may be continuous or in pieces, and the weights are above 0."""

    def __init__(self, weights: Array, components: Sequence[Distribution]) -> None:
        self._weights, self._components = weights / weights.sum(), components
        self._logs = np.log(self._weights).tolist()
        lows, highs = zip(*(part.support for part in components), strict=True)
        self.support = min(lows), max(highs)
        self.log_floor = max(part.log_floor for part in components)
        self.atoms = np.unique(np.concatenate([_list_atoms(part) for part in components]))
        self._dense = [not part.core or part.core.has_density for part in components]
        self.has_density = self.is_slow = any(self._dense)

    @cached_property
    def borders(self) -> Array:
        marks = [
            p.core.borders if p.core else p.at(MixtureQuantileTuning.landmarks)
            for p in self._components
        ]
        x = np.unique(np.concatenate([*marks, *(part.support for part in self._components)]))
        return x[np.isfinite(x)]

    @np.errstate(all="ignore")
    def log_tails(self, x: Array) -> Tails:
        pairs = zip(self._logs, self._components, strict=True)
        terms = [log + np.array(tails_anywhere(part, x)) for log, part in pairs]
        return normal.from_smaller(*np.logaddexp.reduce(terms))

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        total = np.where(np.isin(x, self.atoms), np.inf, -np.inf)
        for log, part, is_dense in zip(self._logs, self._components, self._dense, strict=True):
            if is_dense:
                low, high = part.support
                own = log + part.log_pdf(np.clip(x, low, high))
                total = np.logaddexp(
                    total, np.where((low <= x) & (x <= high) & (own == own), own, -np.inf)
                )
        return total

    @cached_property
    def _at_atoms(self) -> tuple[Tails, Tails]:
        """The tails just below each atom, and at it."""
        return self.log_tails(np.nextafter(self.atoms, -np.inf)), self.log_tails(self.atoms)

    @np.errstate(all="ignore")
    def quantile(self, log_p: Array, log_q: Array) -> Array:
        shape, log_p, log_q = np.shape(log_p), np.ravel(log_p), np.ravel(log_q)
        (p_below, q_below), (p_at, q_at) = self._at_atoms
        is_lower = log_p < log_q
        k = np.where(is_lower, np.searchsorted(p_at, log_p), np.searchsorted(-q_at, -log_q))
        atoms = np.concatenate([[-np.inf], self.atoms, [np.inf]])
        is_between = np.where(
            is_lower, log_p < np.append(p_below, np.inf)[k], log_q > np.append(q_below, -np.inf)[k]
        )
        x = np.where(np.isnan(log_p), np.nan, np.minimum(atoms[k + 1], self.support[1]))
        if self.has_density and is_between.any():
            log_p, log_q, k = log_p[is_between], log_q[is_between], k[is_between]
            # The answer lies among the components' own quantiles, and between two atoms.
            own = np.array([part.quantile(log_p, log_q) for part in self._components])
            low, high = np.fmax(own.min(axis=0), atoms[k]), np.fmin(own.max(axis=0), atoms[k + 1])
            x[is_between] = self._solve(log_p, log_q, low, high)
        return x.reshape(shape)

    def _solve(self, log_p: Array, log_q: Array, low: Array, high: Array) -> Array:
        """Find the x that has these tails, by Newton's method on the log of the smaller one."""
        found, left = np.empty(len(low)), np.arange(len(low))
        sign, wanted = np.where(log_p < log_q, 1.0, -1.0), np.minimum(log_p, log_q)
        x = np.where(np.isfinite(low + high), (low + high) / 2, _halve(low, high))
        for step in range(MixtureQuantileTuning.most_steps):
            tail = np.where(sign > 0, *self.log_tails(x))
            miss = sign * (tail - wanted)
            low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
            found[left] = x
            goes_on = (np.abs(miss) > -MixtureQuantileTuning.tolerance * wanted) & (
                np.nextafter(low, np.inf) < high
            )
            if not goes_on.any():
                break
            middle = _halve(low, high)
            if step < MixtureQuantileTuning.newton_steps:
                x = x - miss * np.exp(tail - self.log_pdf(x))
                middle = np.where(np.isfinite(low + high), (low + high) / 2, middle)
                middle = np.where((low < x) & (x < high), x, middle)
            x, low, high, sign, wanted, left = (
                each[goes_on] for each in (middle, low, high, sign, wanted, left)
            )
        return found

    def narrow(self, lower: Parameter, upper: Parameter) -> tuple[Parameter, Parameter]:
        low: Parameter = math.inf
        high: Parameter = -math.inf
        for part in self._components:
            a, b = np.maximum(lower, part.support[0]), np.minimum(upper, part.support[1])
            a, b = part.core.narrow(a, b) if part.core else (a, b)
            is_kept = a <= b if part.core and part.core.has_atoms else a < b
            low = np.minimum(low, np.where(is_kept, a, np.inf))
            high = np.maximum(high, np.where(is_kept, b, -np.inf))
        return low, high

    def closed_moments(self) -> Moments:
        parts = np.array([part.moments for part in self._components], dtype=float).T
        return combine_moments(self._weights, parts)


def _list_atoms(part: Distribution) -> Array:
    atoms = part.core.atoms if part.core else np.zeros(0)
    return atoms[(part.support[0] <= atoms) & (atoms <= part.support[1])]


def _halve(low: Array, high: Array) -> Array:
    """Return the float that has as many floats between it and `low` as between it and `high`."""
    a, b = (np.sign(x).astype(np.int64) * np.abs(x).view(np.int64) for x in (low, high))
    middle = (a >> 1) + (b >> 1) + (a & b & 1)
    return np.asarray(np.sign(middle) * np.abs(middle).view(np.float64))
