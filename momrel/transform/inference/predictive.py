"""The distribution of a variable that rests on test results.

The predictive distribution is the average of the members that could have given the results:

    F(x) = Σ_k w_k F_k(x)

It includes the uncertainty of the parameters and the family, besides the variable's own scatter.

Source for the posterior predictive distribution: Gelman et al. (2013), Bayesian Data Analysis
(not consulted).
"""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from momrel.numerics import Array, normal
from momrel.transform import quadrature
from momrel.transform.inference.fitting import Assumptions, Inference, infer
from momrel.transform.inference.members import Members
from momrel.transform.inference.tabulated import Axis, Tabulated
from momrel.transform.measurements import Measurements
from momrel.transform.modifiers import UNMODIFIED, Modifiers
from momrel.transform.moments import Moments
from momrel.transform.tested import Tested

_TINY = np.finfo(float).tiny
# A sweep or a design keeps its data while parameters change, and should not fit it each time.
_OF_BARE_DATA: "WeakKeyDictionary[Measurements, Predictive]" = WeakKeyDictionary()


class MemberAverage(Tabulated):
    """The weighted average of some members, or just one of them."""

    def __init__(
        self, members: Sequence[Members], modifiers: Modifiers, moment_limit: float | None = None
    ) -> None:
        """Tabulate it. One member has the `moment_limit` of its family, so none need be given."""
        first = members[0]
        typical = first.select(np.array([np.argmax(first.weights * first.kept(modifiers))]))
        is_positive = all(each.family.is_positive for each in members)
        axis = Axis(max(modifiers.lower, 0.0 if is_positive else -math.inf), modifiers.upper)
        super().__init__(
            lambda x: np.sum([each.sum_tails(x, modifiers) for each in members], axis=0),
            axis,
            np.concatenate([typical.at(np.array([z]), modifiers) for z in (-1.0, 1.0)]),
        )
        if moment_limit is None:
            moment_limit = first.family.moment_limit(float(first.b[0]))
        self._moment_limit = math.inf if math.isfinite(axis.high - axis.low) else moment_limit

    def closed_moments(self) -> Moments:
        """Leave out the moments that do not exist, which the end of the table would hide."""
        found = enumerate(quadrature.moments(self.on_grid), 1)
        return Moments._make(value if k < self._moment_limit else math.nan for k, value in found)


class Predictive(MemberAverage, Tested):
    """A variable known from tests: its predictive distribution, or else the best fit."""

    def __init__(
        self,
        inference: Inference,
        modifiers: Modifiers = UNMODIFIED,
        data: Measurements | None = None,
        is_best_fit: bool = False,
    ) -> None:
        self.inference, self.modifiers, self.data = inference, modifiers, data
        self.is_best_fit, self.count = is_best_fit, inference.count
        self.families = {inference.best.family.name: 1.0} if is_best_fit else inference.families
        self.contradiction = inference.contradiction
        if is_best_fit:
            super().__init__([inference.best], modifiers)
        else:
            super().__init__(inference.members, modifiers, inference.moment_limit)

    @cached_property
    def best_fit(self) -> MemberAverage:
        return self if self.is_best_fit else MemberAverage([self.inference.best], self.modifiers)

    @cached_property
    def one_draw(self) -> "Predictive":
        return self.modify(self.modifiers._replace(draws=1.0))

    @cached_property
    def one_test(self) -> "Predictive":
        return self.modify(UNMODIFIED)

    def score(self, results: Array) -> Array:
        best = self.inference.best
        with np.errstate(all="ignore"):
            return normal.quantile(
                *np.log(np.maximum(best.family.tails(results, *best[1:3]), _TINY))
            )

    def modify(self, modifiers: Modifiers) -> "Predictive":
        """Return the variable with other limits or draws."""
        if modifiers == self.modifiers:
            return self
        return Predictive(self.inference, modifiers, self.data, self.is_best_fit)

    @cached_property
    def with_doubt(self) -> "Predictive":
        """The predictive distribution, also where the case takes the best fit as true."""
        return Predictive(self.inference, self.modifiers, self.data) if self.is_best_fit else self

    @cached_property
    def with_twice_the_tests(self) -> MemberAverage:
        """The predictive distribution of twice as many tests that scatter alike."""
        doubled = self.inference.double()
        return MemberAverage(doubled.members, self.modifiers, doubled.moment_limit)


def predict(known: object, modifiers: Modifiers) -> Predictive:
    """Return the predictive distribution of a tested variable. Bare data takes any family."""
    if isinstance(known, Predictive):
        return known.with_doubt
    assert isinstance(known, Measurements)
    if known not in _OF_BARE_DATA:
        # It holds a copy, since holding its own key would keep the entry for ever.
        inference = infer(known.values, None, Assumptions())
        _OF_BARE_DATA[known] = Predictive(inference, data=copy(known))
    return _OF_BARE_DATA[known].modify(modifiers)
