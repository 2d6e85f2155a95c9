"""A case with evidence or time becomes the `Timeline` that `methods/assessment` works on.

The vector v holds, in this order, each u that lasts, each renewed draw that some evidence is about,
and two u for the unknown distribution of each renewed variable that rests on tests.
"""

from collections.abc import Callable, Sequence
from copy import copy
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.case.case import Case
from momrel.case.history import Observation, Period
from momrel.errors import CaseError
from momrel.expression.expression import Expression
from momrel.methods.assessment.timeline import Observed
from momrel.methods.budget import Budget
from momrel.numerics import Array, Indices, Mask
from momrel.problem.fields import find_owners
from momrel.problem.renewal import find_intervals
from momrel.problem.space import Space
from momrel.transform.tested import Tested

if TYPE_CHECKING:
    from momrel.transform.inference.shared import SharedParameters

_ONE_STEP = Period(1.0, 1, 0, "cumulative", None)
_USUAL_COST = 100  # A plain formula of a few variables takes about so many nanoseconds here.


class Formulas(NamedTuple):
    """This says how the case's formulas are evaluated, which for a model is on its surrogate."""

    # This appends the model's outputs to x.
    complete: Callable[[Array], Array] = lambda x: x
    model_inputs: frozenset[int] = frozenset()
    cost: float = 0.0


class CaseTimeline:
    def __init__(self, case: Case, space: Space, budget: Budget, formulas: Formulas) -> None:
        assert case.limit_state
        self.case, self.joint, self.budget, self.formulas = case, space.joint, budget, formulas
        self.period, self.evidence = case.time or _ONE_STEP, case.evidence
        self.steps, self.survived = self.period.steps, self.period.survived
        self.limit_state = case.limit_state
        # For the probability of some conditions, "failure" is that they hold, or that they don't.
        self.conditions: Sequence[Observation] = ()
        self.fails_if_held = False
        intervals = find_intervals(case, self.joint, find_owners(case, space.modes))
        self.lasting, self.renewed = np.flatnonzero(intervals == 0), np.flatnonzero(intervals)
        self.intervals = intervals[self.renewed]
        # This gives the row of v for an entry of y and the number of its draw.
        self._pinned: dict[tuple[int, int], int] = {}
        for observation in case.evidence:
            self._pin_draws(observation)
        self.kept = len(self.lasting) + len(self._pinned)
        self.shared = self._share_parameters()
        self.kept += 2 * len(self.shared)
        self.changing = [
            index
            for index, variable in enumerate(case.variables)
            if variable.every or (case.time and index and 0 in self.joint.with_parents([index]))
        ]

    @property
    def cost(self) -> float:
        assert self.case.limit_state
        own = self.joint.cost + self.case.limit_state.cost + self.formulas.cost
        return max(1.0, own / _USUAL_COST)

    def list_variables(self, expression: Expression) -> set[int]:
        """Return the variables that a formula uses, also by way of the model."""
        own = {index for index in expression.inputs if index < len(self.case.variables)}
        return own if own == expression.inputs else own | self.formulas.model_inputs

    def _pin_draws(self, observation: Observation) -> None:
        used = self.joint.with_parents(self.list_variables(observation.quantity))
        entries = np.flatnonzero(np.isin(self.renewed, self.joint.axes(used))).tolist()
        if entries and observation.at is None:
            name = next(self.case.names[i] for i in sorted(used) if self.case.variables[i].every)
            raise CaseError(
                f"this evidence uses {name}, which is drawn anew; say which draw it is about, as "
                "in at: 20",
                observation.line,
            )
        step = self.period.step_at(observation.at or 0.0)
        for entry in entries:
            draw = entry, (step - 1) // int(self.intervals[entry])
            self._pinned.setdefault(draw, len(self.lasting) + len(self._pinned))

    def _share_parameters(self) -> "dict[int, SharedParameters]":
        shared = {}
        for index, variable in enumerate(self.case.variables):
            known = variable.knowledge
            if variable.every and isinstance(known, Tested) and not known.is_best_fit:
                from momrel.transform.inference.predictive import predict
                from momrel.transform.inference.shared import SharedParameters

                shared[index] = SharedParameters(predict(known, variable.modifiers))
        return shared

    def find_pinned(self, step: int) -> dict[int, int]:
        """Return the row of v for each entry of y whose draw in this step is kept."""
        return {
            entry: row
            for (entry, draw), row in self._pinned.items()
            if draw == (step - 1) // self.intervals[entry]
        }

    def is_free(self, step: int) -> Mask:
        is_free = np.ones(len(self.renewed), dtype=bool)
        is_free[list(self.find_pinned(step))] = False
        return is_free

    def begin(self, v: Array) -> "CaseLives":
        return CaseLives(self, v)

    def without_evidence(self) -> "CaseTimeline":
        """Return the timeline of the same structure, which has only its known survival."""
        other = copy(self)
        other.evidence = ()
        return other

    def unobserved(self) -> "CaseTimeline":
        """Return the timeline of a structure of which not even its survival is known."""
        other = self.without_evidence()
        other.survived = 0
        return other

    def afresh(self) -> "CaseTimeline":
        """Return the same timeline with a whole budget of its own."""
        other = copy(self)
        other.budget = Budget(self.budget.limit)
        return other

    def draw_prior(self, count: int, random: "np.random.Generator") -> Array:
        return random.standard_normal((self.kept, count))

    def of_conditions(
        self,
        conditions: Sequence[Observation],
        fails_if_held: bool,
        survived: int = 0,
        earlier: tuple[Observation, ...] = (),
    ) -> "CaseTimeline":
        """Return a timeline whose last step fails if the conditions hold, or if they do not.

        That step follows so many that were `survived`, and is given the `earlier` evidence.
        """
        other = copy(self)
        other.steps, other.survived, other.evidence = survived + 1, survived, earlier
        other.conditions, other.fails_if_held = conditions, fails_if_held
        return other


class CaseLives:
    """The variables that stay the same are found once, and the others in each step."""

    def __init__(self, timeline: CaseTimeline, v: Array) -> None:
        self._timeline, self._v, joint = timeline, v, timeline.joint
        self.u = np.zeros((joint.dimension, v.shape[1]))
        self.u[timeline.lasting] = v[: len(timeline.lasting)]
        pairs = v[len(v) - 2 * len(timeline.shared) :].reshape(len(timeline.shared), 2, v.shape[1])
        self._members = {
            index: shared.pick(*pair)
            for (index, shared), pair in zip(timeline.shared.items(), pairs, strict=True)
        }
        self._x = np.zeros((len(joint.marginals), v.shape[1]))
        others = {*timeline.changing, *([0] if timeline.case.time else [])}
        self._transform([index for index in range(len(self._x)) if index not in others])

    def select(self, columns: Indices) -> "CaseLives":
        other = copy(self)
        other._v, other.u, other._x = (a.take(columns, axis=1) for a in (self._v, self.u, self._x))
        other._members = {index: members[columns] for index, members in self._members.items()}
        return other

    @np.errstate(all="ignore")
    def _transform(self, rows: Sequence[int]) -> None:
        """Fill these rows of x from u."""
        if not (rows and self._x.size):
            return
        timeline, joint = self._timeline, self._timeline.joint
        z, start = joint.z_of(rows, self.u), 0
        for is_shared, group in groupby(rows, timeline.shared.__contains__):
            for kind, alike in groupby(group, lambda index: type(joint.marginals[index])):
                marginals = [joint.marginals[index] for index in alike]
                if not is_shared:
                    kind.kernel(marginals, z[start : start + len(marginals)])()
                start += len(marginals)
        for index, row in zip(rows, z, strict=True):
            if index in timeline.shared:
                row = timeline.shared[index].at(self._members[index], row)
            elif index in joint.conditionals:
                row = joint.conditionals[index].given(self._x).at(row)
            self._x[index] = row

    def variables(
        self, step: int, y: Array, time: float | None = None, is_pinned: bool = True
    ) -> Array:
        timeline = self._timeline
        self.u[timeline.renewed] = y
        for entry, row in timeline.find_pinned(step).items() if is_pinned else ():
            self.u[timeline.renewed[entry]] = self._v[row]
        if timeline.case.time:
            self._x[0] = timeline.period.time_of(step) if time is None else time
        self._transform(timeline.changing)
        return self._x

    def margins(self, step: int, y: Array) -> Array:
        timeline = self._timeline
        if timeline.conditions and step > timeline.survived:
            worst = self._compare(timeline.conditions).shortfalls.max(axis=0)
            return worst if timeline.fails_if_held else np.where(worst == 0, 1.0, -worst)
        timeline.budget.charge(y.shape[1])
        return timeline.limit_state(timeline.formulas.complete(self.variables(step, y)))

    def observe(self) -> Observed:
        return self._compare(self._timeline.evidence)

    def as_observed(self, observation: Observation) -> Array:
        """Return x at the time of some evidence. A draw that it does not use is at its median."""
        time, y = observation.at or 0.0, np.zeros((len(self._timeline.renewed), 1))
        return self.variables(self._timeline.period.step_at(time), y, time)

    def as_known(self, y: Array) -> Array:
        """Return x today. A renewed variable has the draw that evidence last saw, or else `y`."""
        timeline, case = self._timeline, self._timeline.case
        today = timeline.period.time_of(case.time.survived) if case.time else 0.0
        x = self.variables(timeline.period.step_at(today), y, today, is_pinned=False).copy()
        for observation in sorted(case.evidence, key=lambda each: each.at or 0.0):
            used = timeline.joint.with_parents(timeline.list_variables(observation.quantity))
            rows = [index for index in used if case.variables[index].every]
            x[rows] = self.as_observed(observation)[rows]
        return x

    def _compare(self, evidence: Sequence[Observation]) -> Observed:
        """Compare with the evidence. Where a formula has no value, it was not what was seen."""
        shortfalls, residuals = [np.zeros((0, self._x.shape[1]))], [np.zeros((0, self._x.shape[1]))]
        for _, alike in groupby(evidence, lambda observation: observation.at or 0.0):
            group = list(alike)
            inputs = self._timeline.formulas.complete(self.as_observed(group[0]))
            for observation in group:
                self._timeline.budget.charge(inputs.shape[1])
                value = observation.quantity(inputs)
                if observation.shortfall:
                    gap = np.fmin(observation.shortfall(inputs), np.inf)
                    tiny = np.finfo(float).tiny
                    shortfalls.append(
                        np.where(value == 1, np.fmin(gap, 0), np.fmax(gap, tiny))[None]
                    )
                else:
                    errors = (value - observation.mean) / observation.error
                    residuals.append(np.fmin(errors, np.inf)[None])
        return Observed(np.vstack(shortfalls), np.vstack(residuals))
