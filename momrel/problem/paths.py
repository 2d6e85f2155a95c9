"""A case as sample paths: its named outputs in each step, and the likelihood of its evidence.

`methods.problem.Paths` says what each public method here must return. The vector v holds, in this
order, each u that lasts, each renewed draw that some evidence is about, and two u for the unknown
distribution of each renewed variable that rests on tests. A plain case has one step, and v is u.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from momrel.case.case import Case
from momrel.case.history import Observation, Period
from momrel.errors import CaseError
from momrel.expression.expression import Expression
from momrel.expression.features import tabulate_conditions
from momrel.expression.staged import StagedExpression
from momrel.methods.problem import Observed, Problem, Uneven
from momrel.methods.sampling.chunks import block_size
from momrel.methods.sampling.mixture import Mixture
from momrel.numerics import Array, Indices, Mask, normal
from momrel.problem.fields import find_owners
from momrel.problem.function_of_x import PlainFunction
from momrel.problem.joint_problem import JointProblem, list_uneven
from momrel.problem.renewal import find_intervals
from momrel.problem.space import Space
from momrel.transform.marginals.marginal import Marginal
from momrel.transform.tested import Tested

if TYPE_CHECKING:
    from momrel.methods.problem import Sampler, Screen
    from momrel.transform.inference.shared import SharedParameters
    from momrel.warnings import Caution

_ONE_STEP = Period(1.0, 1, 0, "cumulative", None)
# An input lasts, changes with the time, or changes with the draws of the renewed variables.
_LASTING, _TIMED, _RENEWED = _STAGES = range(3)
_MANY_ROWS = 100  # From here on, the matrix takes most of the time of a sample.
_PATH_COST = 60  # Beyond its formulas, one point of a path takes roughly these nanoseconds.
_STEP = 1e-3  # The step in u of the differences for a gradient, which also suits a surrogate.


class ModelOutputs(NamedTuple):
    """The outputs of the case's model as a quick function of x, which is its surrogate."""

    predict: Callable[[Array], Array]
    inputs: frozenset[int]  # The variables on which they depend.
    cost: float


class _Rows(NamedTuple):
    """The variables of one stage, sorted for their quick computation."""

    indices: Indices
    groups: Sequence[tuple[Sequence[Marginal], slice]]  # Runs of marginals of one kind.
    dependent: Sequence[int]  # These have parameters that differ from path to path.
    find_z: Callable[[Array], Array]  # Their z as a function of u.
    slopes: Array | None  # Unless a copula changes them, renewed z are linear in y.


class CasePaths:
    """The sample paths of a case. `instant` is its ordinary g(u), if that is quick to evaluate."""

    def __init__(
        self,
        case: Case,
        space: Space,
        model: ModelOutputs | None = None,
        instant: Problem | None = None,
    ) -> None:
        self.case, self.space, self.joint, self.model = case, space, space.joint, model
        self.period, self.evidence = case.time or _ONE_STEP, case.evidence
        self.steps, self.survived = self.period.steps, self.period.survived
        self.has_time, self.instant = bool(case.time), None if case.time else instant
        # The known survival is that of the whole limit state. Later steps fail by the `output`.
        self.output: Callable[[CasePathBatch, int | Indices, Array], Array] | None = None
        self.frame: Mixture | None = None
        self.log_unit = 0.0
        intervals = find_intervals(case, self.joint, find_owners(case, space.modes))
        self.lasting, self.renewed = np.flatnonzero(intervals == 0), np.flatnonzero(intervals)
        self.intervals = intervals[self.renewed]
        # The row of v that holds an entry of y and the number of its draw.
        self.pinned: dict[tuple[int, int], int] = {}
        for observation in case.evidence:
            self._pin_draws(observation)
        self.shared = self._share_parameters()
        self.kept = len(self.lasting) + len(self.pinned) + 2 * len(self.shared)
        self.stages = self._sort_inputs()
        used = self.list_variables(case.limit_state) if case.limit_state else ()
        self.is_used = np.isin(self.renewed, self.joint.axes(used) if len(self.renewed) else ())
        self.rows = [self._group_rows(stage) for stage in _STAGES]
        self._staged: dict[Expression, StagedExpression] = {}
        # The evidence that has ruled out or reweighted any point so far. Copies share the set.
        self.felt: set[Observation] = set()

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
            self.pinned.setdefault(draw, len(self.lasting) + len(self.pinned))

    def _share_parameters(self) -> "dict[int, SharedParameters]":
        shared = {}
        for index, variable in enumerate(self.case.variables):
            known = variable.knowledge
            if variable.every and isinstance(known, Tested) and not known.is_best_fit:
                from momrel.transform.inference.predictive import predict
                from momrel.transform.inference.shared import SharedParameters

                shared[index] = SharedParameters(predict(known, variable.modifiers))
        return shared

    def _sort_inputs(self) -> list[int]:
        """Return the stage of each variable, and then of each output of the model."""
        stages = [_RENEWED if variable.every else _LASTING for variable in self.case.variables]
        for index in [0, *self.joint.conditionals] if self.case.time else ():
            if 0 in self.joint.with_parents([index]):
                stages[index] = max(stages[index], _TIMED)
        if self.model and self.case.model:
            of_model = max((stages[index] for index in self.model.inputs), default=_LASTING)
            stages += [of_model] * len(self.case.model.outputs)
        return stages

    def _group_rows(self, stage: int) -> _Rows:
        joint, indices = self.joint, range(bool(self.case.time), len(self.case.variables))
        rows, groups, start = [index for index in indices if self.stages[index] == stage], [], 0
        for kind, group in groupby(rows, lambda i: i in self.shared or type(joint.marginals[i])):
            alike = [joint.marginals[index] for index in group]
            groups += [] if kind is True else [(alike, slice(start, start + len(alike)))]
            start += len(alike)
        # Rounding to about 1e-6 in z could show only in a very sharp measurement.
        is_rough = len(rows) > _MANY_ROWS and not any(each.values for each in self.evidence)
        find_z, slopes = joint.select_normals(rows, is_rough), None
        if stage == _RENEWED and rows and not any({*rows} & {*k.changed} for k in joint.links):
            units = np.zeros((joint.dimension, len(self.renewed)))
            units[self.renewed, np.arange(len(self.renewed))] = 1
            slopes = find_z(units).astype(float)
        dependent = [i for i in rows if i in self.shared or i in joint.conditionals]
        return _Rows(np.array(rows, dtype=np.intp), groups, dependent, find_z, slopes)

    @property
    def has_evidence(self) -> bool:
        return bool(self.evidence)

    @property
    def cost(self) -> float:
        formulas = [self.case.limit_state, *(each.quantity for each in self.evidence)]
        own = sum(formula.cost for formula in formulas if formula)
        return _PATH_COST + self.joint.cost + own + (self.model.cost if self.model else 0.0)

    def list_variables(self, expression: Expression) -> set[int]:
        """Return the variables that a formula uses, also by way of the model."""
        own = {index for index in expression.inputs if index < len(self.case.variables)}
        return own | self.model.inputs if self.model and own != expression.inputs else own

    def is_changing(self, index: int) -> bool:
        """Say whether a variable is drawn anew or depends on the time."""
        return self.stages[index] != _LASTING

    def stage(self, expression: Expression) -> StagedExpression:
        if expression not in self._staged:
            self._staged[expression] = StagedExpression(expression.nodes, self.stages, len(_STAGES))
        return self._staged[expression]

    def is_free(self, step: int) -> Mask:
        is_free = self.is_used.copy()
        for entry, draw in self.pinned:
            is_free[entry] &= draw != (step - 1) // self.intervals[entry]
        return is_free

    def list_phases(self) -> list[range]:
        steps = range(self.survived + 1, self.steps + 1)
        if not (self.case.time and self.case.limit_state):
            return [steps]
        times = np.array([self.period.time_of(step) for step in steps])
        table = tabulate_conditions(self.case.limit_state.nodes, 0, times)
        changes = steps.start + 1 + np.flatnonzero(np.diff(table).any(axis=0))
        return [range(*ends) for ends in pairwise([steps.start, *changes.tolist(), steps.stop])]

    def begin(self, v: Array) -> "CasePathBatch":
        return CasePathBatch(self, v)

    def at(self, steps: range) -> "PathProblem":
        return PathProblem(self, steps)

    def _with(self, **changes: Any) -> "CasePaths":
        other = copy(self)
        vars(other).update(changes)
        return other

    def in_frame(self, frame: Mixture | None, log_unit: float) -> "CasePaths":
        return self._with(frame=frame, log_unit=log_unit, instant=None if frame else self.instant)

    def with_model(self, model: ModelOutputs) -> "CasePaths":
        """Return the same paths on a newer surrogate."""
        return self._with(model=model)

    def given(self, evidence: Sequence[Observation], survived: int) -> "CasePaths":
        """Return the paths of the same structure, of which only this much is known."""
        return self._with(evidence=tuple(evidence), survived=survived, frame=None, log_unit=0.0)

    def of_output(self, expression: Expression) -> "CasePaths":
        """Return the paths on which, from today on, failure means that this output is 0 or less."""

        def output(batch: CasePathBatch, step: int | Indices, y: Array) -> Array:
            return batch.evaluate(expression, step, y)

        return self._with(output=output, instant=None)

    def until_today(self) -> "CasePaths":
        """Return paths with one step after today, in which nothing fails."""

        def output(batch: CasePathBatch, step: int | Indices, y: Array) -> Array:
            return np.ones(batch.u.shape[1])

        return self._with(output=output, instant=None, steps=self.survived + 1)

    def of_conditions(self, conditions: Sequence[Observation], fails_if_held: bool) -> "CasePaths":
        """Return paths with one step after today, which fails if conditions hold, or do not."""

        def output(batch: CasePathBatch, step: int | Indices, y: Array) -> Array:
            worst = batch.compare(conditions).shortfalls.max(axis=0)
            return worst if fails_if_held else np.where(worst == 0, 1.0, -worst)

        steps, has_time = self.survived + 1, bool(self.survived)
        return self._with(output=output, instant=None, steps=steps, has_time=has_time)


class CasePathBatch:
    """Some paths whose v is fixed. What lasts is computed once, and the rest when it changes."""

    def __init__(self, paths: CasePaths, v: Array) -> None:
        self._paths, self._count = paths, v.shape[1]
        self._log_base = np.full(self._count, -paths.log_unit)
        if frame := paths.frame:
            v = frame.centres.T + frame.scatter(np.zeros(self._count, np.intp), v)
            self._log_base += frame.log_weights(v)
        self._v, self.u = v, np.zeros((paths.joint.dimension, self._count))
        self.u[paths.lasting] = v[: len(paths.lasting)]
        pairs = v[len(v) - 2 * len(paths.shared) :].reshape(len(paths.shared), 2, self._count)
        self._members = {
            index: shared.pick(*pair)
            for (index, shared), pair in zip(paths.shared.items(), pairs, strict=True)
        }
        self._x = np.zeros((len(paths.stages), self._count))
        self._forget()
        self._bind(_LASTING)()

    def _forget(self) -> None:
        self._time: float | None = None
        self._fill: dict[int, Callable[[], None]] = {}
        # Each formula's table of values, and the first of its stages that is out of date.
        self._tables: dict[Expression, tuple[list[Any], int]] = {}

    def select(self, columns: Indices) -> "CasePathBatch":
        other = copy(self)
        for name in ("_v", "u", "_x", "_log_base"):
            setattr(other, name, getattr(self, name).take(columns, axis=-1))
        other._members = {index: members[columns] for index, members in self._members.items()}
        other._count = len(columns)
        other._forget()
        return other

    def _bind(self, stage: int) -> Callable[[], None]:
        """Return a function that fills the rows of x that belong to this stage from u."""
        # The function must not refer to the batch, whose memory would then wait for a collection.
        paths, x, u, members = self._paths, self._x, self.u, self._members
        (rows, groups, dependent, find_z, slopes), size = (
            paths.rows[stage],
            len(paths.case.variables),
        )
        model = paths.model if paths.stages[-1] == stage else None
        if not self._count or not (len(rows) or model):
            return lambda: None
        # Neighbouring rows are computed in place.
        is_in_place = len(rows) > 0 and rows[-1] - rows[0] == len(rows) - 1
        z = x[rows[0] : rows[-1] + 1] if is_in_place else np.empty((len(rows), self._count))
        # Loads are computed most often, and no sample can show a rounding of 1e-5 in their z.
        is_rough = stage == _RENEWED and not paths.pinned
        kernels = [alike[0].kernel(alike, z[own], is_rough) for alike, own in groups]
        if slopes is not None:
            rest = find_z(u) - slopes @ u[paths.renewed]

        @np.errstate(all="ignore")
        def fill() -> None:
            if slopes is not None:
                np.add(np.dot(slopes, u[paths.renewed]), rest, z)
            elif len(rows):
                z[:] = find_z(u)
            for overwrite in kernels:
                overwrite()
            if not is_in_place:
                x[rows] = z
            for index in dependent:
                if index in paths.shared:
                    x[index] = paths.shared[index].at(members[index], x[index])
                else:
                    x[index] = paths.joint.conditionals[index].given(x).at(x[index])
            if model:
                x[size:] = model.predict(x[:size])

        return fill

    def _update(self, stage: int) -> None:
        if stage not in self._fill:
            self._fill[stage] = self._bind(stage)
        self._fill[stage]()
        for formula, (values, stale) in self._tables.items():
            self._tables[formula] = values, min(stale, stage)

    def inputs(
        self, step: int | Indices, y: Array, time: float | None = None, is_pinned: bool = True
    ) -> Array:
        """Return the variables and the model's outputs in a step, and by default at its end.

        Each path may be in a step of its own. The next call overwrites the result.
        """
        paths = self._paths
        if time is None and isinstance(step, int):
            time = paths.period.time_of(step)
        if paths.case.time and (time is None or time != self._time):
            self._x[0] = np.round(step * paths.period.step, 12) if time is None else time
            self._time = time
            self._update(_TIMED)
        if len(paths.renewed):
            self.u[paths.renewed] = y
            for (entry, draw), row in paths.pinned.items() if is_pinned else ():
                is_own = (step - 1) // paths.intervals[entry] == draw
                np.copyto(self.u[paths.renewed[entry]], self._v[row], where=is_own)
            self._update(_RENEWED)
        return self._x

    def evaluate(self, formula: Expression, step: int | Indices, y: Array) -> Array:
        """Return any formula of the case in a step, with these draws."""
        self.inputs(step, y)
        return self._compute(formula)

    def _compute(self, formula: Expression) -> Array:
        """Return a formula at the present inputs."""
        staged = self._paths.stage(formula)
        values, stale = self._tables.get(formula) or (staged.start(self._x), _LASTING)
        self._tables[formula] = values, len(_STAGES)
        return staged.update(values, stale, self._count)

    def margins(self, step: int | Indices, y: Array) -> Array:
        paths = self._paths
        if paths.output and not (isinstance(step, int) and step <= paths.survived):
            return paths.output(self, step, y)
        assert paths.case.limit_state
        return self.evaluate(paths.case.limit_state, step, y)

    def observe(self) -> Observed:
        return self.compare(self._paths.evidence)

    def as_observed(self, observation: Observation) -> Array:
        """Return the inputs at the time of some evidence. An unused draw is at its median."""
        time, y = observation.at or 0.0, np.zeros((len(self._paths.renewed), 1))
        return self.inputs(self._paths.period.step_at(time), y, time)

    def as_known(self, y: Array) -> Array:
        """Return the inputs today. A renewed variable has its last observed draw, or `y`."""
        paths, case = self._paths, self._paths.case
        today = paths.period.time_of(case.time.survived) if case.time else 0.0
        x = self.inputs(paths.period.step_at(today), y, today, is_pinned=False).copy()
        for observation in sorted(case.evidence, key=lambda each: each.at or 0.0):
            used = paths.joint.with_parents(paths.list_variables(observation.quantity))
            if rows := [index for index in used if case.variables[index].every]:
                x[rows] = self.as_observed(observation)[rows]
        return x

    def compare(self, evidence: Sequence[Observation]) -> Observed:
        """Compare with some evidence. Where a formula has no value, it was not what was seen."""
        shortfalls, residuals = [np.zeros((0, self._count))], [np.zeros((0, self._count))]
        for _, alike in groupby(evidence, lambda observation: observation.at or 0.0):
            self.as_observed((group := list(alike))[0])
            for observation in group:
                if observation.shortfall:
                    shortfalls.append(gap := self._find_shortfall(observation))
                else:
                    errors = (
                        self._compute(observation.quantity) - observation.mean
                    ) / observation.error
                    residuals.append(np.fmin(errors, np.inf))
                if not observation.shortfall or (gap > 0).any():
                    self._paths.felt.add(observation)
        return Observed(np.vstack(shortfalls), np.vstack(residuals), self._log_base)

    def _find_shortfall(self, observation: Observation) -> Array:
        assert observation.shortfall
        gap = self._compute(observation.shortfall)
        if not (np.abs(gap) > 0).all():  # At equality, and with no value, the condition decides.
            gap, holds = np.fmin(gap, np.inf), self._compute(observation.quantity) == 1
            gap = np.where(holds, np.fmin(gap, 0), np.fmax(gap, np.finfo(float).tiny))
        return gap


class PathProblem(JointProblem):
    """g in one of some steps, as an ordinary problem in which to search for failure.

    Its u holds v, then y, and then, if there are several steps, one more variable that picks each
    of them with the same probability. A point that a condition rules out counts as safe.
    """

    paths: CasePaths

    def __init__(self, paths: CasePaths, steps: range) -> None:
        case, self.paths, self._steps = paths.case, paths, steps
        used = paths.list_variables(case.limit_state) if case.limit_state else set()
        used = used.union(*(paths.list_variables(each.quantity) for each in case.evidence))
        self.names, self.joint, self.used = case.names, paths.joint, sorted(used)
        self.limit_state = PlainFunction(np.asarray, frozenset(used), 0.0)
        self._size = paths.kept + len(paths.renewed)
        self.dimension, self.cost = self._size + (len(steps) > 1), paths.cost
        self._edges = np.array([-normal.beta_of(k / len(steps)) for k in range(1, len(steps))])
        plain = paths.instant.sampler if paths.instant else None
        self.sampler = _PathSampler(self, plain, block_size(max(self.dimension, len(used))))
        if paths.instant:
            self.cost = paths.instant.cost

    def split(self, u: Array) -> tuple[CasePathBatch, int | Indices, Array]:
        """Return the paths, the step and the renewed draws at the columns of u."""
        steps, kept = self._steps, self.paths.kept
        step = steps[0] + np.searchsorted(self._edges, u[-1]) if len(steps) > 1 else steps[0]
        return self.paths.begin(u[:kept]), step, u[kept : self._size]

    def observe(self, u: Array) -> Array:
        batch, step, y = self.split(u)
        g, seen = batch.margins(step, y), batch.observe()
        return np.vstack([g, seen.log_likelihood, seen.shortfalls])

    def values(self, u: Array) -> Array:
        if self.paths.instant:
            return self.rule_out(self.paths.instant.values(u), u)
        batch, step, y = self.split(u)
        return self.rule_out(batch.margins(step, y), u)

    def rule_out(self, g: Array, u: Array) -> Array:
        """Make each failure safe that the conditions of the evidence rule out."""
        if self.paths.evidence and (failed := np.flatnonzero(~(g > 0))).size:
            g = g.copy()
            g[failed[~self.paths.begin(u[: self.paths.kept, failed]).observe().holds]] = np.inf
        return g

    def bind(self, u: Array) -> Callable[[], Array]:
        if not self.paths.instant:
            return lambda: self.values(u)
        evaluate = self.paths.instant.bind(u)
        return lambda: self.rule_out(evaluate(), u)

    def tangent(self, u: Array) -> tuple[float, Array]:
        """Take forward differences of g itself, whatever the evidence says."""
        batch, step, y = self.split(np.column_stack([u, u[:, None] + _STEP * np.eye(len(u))]))
        g = batch.margins(step, y)
        return float(g[0]), (g[1:] - g[0]) / _STEP

    def x(self, u: Array) -> Array:
        batch, step, y = self.split(u)
        return batch.inputs(step, y)[: len(self.names)]

    def describe(self, u: Array) -> str:
        batch, step, y = self.split(u[:, None])
        x = batch.inputs(step, y)[:, 0]
        return self._describe(x, batch.u[:, 0])

    @property
    def uneven(self) -> list[Uneven]:
        found = list_uneven(self.names, self.joint, sorted(self.joint.with_parents(self.used)))
        return [own for each in found for own in self._place(each)]

    def _place(self, each: Uneven) -> Iterator[Uneven]:
        """Yield the variable with its direction in this problem's u, for each of its draws."""
        paths = self.paths
        direction = np.zeros(self.dimension)
        direction[: len(paths.lasting)] = each.direction[paths.lasting]
        loads = each.direction[paths.renewed]
        for (entry, _), row in paths.pinned.items():
            if loads[entry] and np.count_nonzero(loads) == 1:
                yield each._replace(
                    direction=direction + loads[entry] * (np.arange(len(direction)) == row)
                )
        direction[paths.kept : self._size] = loads
        yield each._replace(direction=direction)


class _PathSampler(NamedTuple):
    """Plain Monte Carlo in one step, which keeps the fast path of the case without evidence."""

    problem: PathProblem
    plain: "Sampler | None"
    usual_block: int

    @property
    def dimension(self) -> int:
        return int(self.problem.dimension)

    @property
    def block(self) -> int:
        return self.plain.block if self.plain else self.usual_block

    def bind(self, draws: Array) -> Callable[[], Array]:
        if not self.plain:
            return self.problem.bind(draws)
        evaluate = self.plain.bind(draws)
        return lambda: self.problem.rule_out(evaluate(), draws)

    def screen(self) -> "Screen | Caution | None":
        return self.plain.screen() if self.plain else None

    def point(self, draw: Array) -> Array:
        return draw
