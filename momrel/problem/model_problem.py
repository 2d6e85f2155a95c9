"""The limit state g(u) of an external model, with derivatives by finite differences."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from momrel.case.case import Case
from momrel.errors import located
from momrel.expression.expression import Expression
from momrel.external.runner import VECTOR, Runner
from momrel.methods.problem import BlackBox
from momrel.numerics import Array
from momrel.problem import rounding
from momrel.problem.joint_problem import JointProblem
from momrel.transform.dependence.mixing import Mixing
from momrel.transform.joint import Joint


class ModelTuning:
    """Tuned constants of an external model's finite differences and blocks of runs."""

    # Steps in z, tried in turn. The first resolves a response that is printed to six digits and
    # scatters by 3%.
    steps = (0.01, 0.1, 0.4)
    # Units of its last digit by which a step should change an output, for a slope good to 0.3%.
    resolved = 300
    # An output that shows fewer digits is taken to be round by chance.
    least_digits = 4
    # Second differences magnify noise, so their step in u is long, but still local.
    bend_step = 0.3
    # That step over the root of the gradient's step. Noise then changes a curvature by about 0.02.
    bend_over_root_step = 1.5
    # Step in z for derivatives that take no run, and so have no noise.
    tiny_step = 1e-4
    # A variable that changes by less than this share of itself was only rounded.
    unmoved = 1e-14
    # Assumed nanoseconds for a run: a second, so that no plan takes many runs to be cheap.
    run_cost = 1e9
    # A block of runs is short enough to stop near the target, and long enough to keep workers busy.
    runs_per_block, vectors_per_block = 100, 4


class ModelInputs:
    """This works out what a case gives its model at the columns of x."""

    def __init__(self, case: Case, runner: Runner) -> None:
        assert case.model
        self.runner, self._constants = runner, case.constants
        self._definitions, self.placeholders = case.model.definitions, runner.model.placeholders
        self._rows = {n: case.names.index(n) for n in runner.variables if n in case.names}
        self.variables = set(self._rows.values()).union(
            *(definition.inputs for definition in self._definitions.values())
        )
        self.is_rounded = any(placeholder.spacing(1.0) for placeholder in self.placeholders)

    def _value(self, name: str, x: Array) -> Array:
        if name in self._definitions:
            return self._definitions[name](x)
        if name in self._rows:
            return np.asarray(x[self._rows[name]])
        return np.full(x.shape[1], self._constants[name], dtype=float)

    def at(self, x: Array) -> Array:
        """Return a row for each input that changes from run to run."""
        return np.array([self._value(name, x) for name in self.runner.variables])

    def run(self, x: Array) -> Array:
        """Run the model, and return a row for each of its outputs."""
        return self.runner(self.at(x), self._constants)

    def list_runs(self) -> tuple[Array, Array]:
        return self.runner.list_runs(self._constants)

    def exact(self, x: Array) -> Array:
        """Return a row for each placeholder, before any format rounds it."""
        return np.array([self._value(placeholder.name, x) for placeholder in self.placeholders])

    def written(self, x: Array) -> Array:
        """Return a row for each placeholder, as the program reads it."""
        rows = zip(self.placeholders, self.exact(x), strict=True)
        return np.array(
            [[p.round(v) if p.spacing(1.0) and np.isfinite(v) else v for v in r] for p, r in rows]
        )

    def judge_formats(self, joint: Joint) -> None:
        """Note each format that is coarse beside its input's scatter, and refuse a worse one."""
        moves = rounding.PROBE * np.eye(len(joint.marginals))
        probed = self.exact(joint.x(np.hstack([0 * moves[:, :1], moves, -moves])))
        with located(self.runner.model.line):
            for key, message in rounding.judge_formats(self.placeholders, probed):
                self.runner.coarse_formats.setdefault(key, message)


class ModelFunction:
    """An expression of the variables and a model's outputs, as a function of x alone."""

    cost = ModelTuning.run_cost

    def __init__(
        self, expression: Expression, case: Case, runner: Runner, others: Sequence[Expression] = ()
    ) -> None:
        """Take the outputs that the expression uses, and any that the `others` do."""
        self._expression, self.model = expression, ModelInputs(case, runner)
        self.step = case.model.step if case.model else None
        own = {index for index in expression.inputs if index < len(case.names)}
        inputs = expression.inputs.union(*(other.inputs for other in others))
        self.used_outputs = sorted(i - len(case.names) for i in inputs if i >= len(case.names))
        self._needs_model = bool(self.used_outputs)
        self.is_rounded = self._needs_model and self.model.is_rounded
        self.inputs = frozenset(own.union(self.model.variables if self._needs_model else ()))
        self.block = (
            ModelTuning.vectors_per_block * VECTOR
            if runner.model.vectorized
            else ModelTuning.runs_per_block
        )

    def outputs(self, x: Array) -> Array:
        """Return the model's outputs, or no rows if the expression uses none."""
        return self.model.run(x) if self._needs_model else x[:0]

    def given(self, x: Array, outputs: Array) -> Array:
        """Return the expression's values where the model has these outputs."""
        values = self._expression(np.vstack([x, outputs]))
        return np.where(np.isnan(outputs).any(axis=0), np.nan, values)

    def __call__(self, x: Array) -> Array:
        outputs, model = self.outputs(x), self.model
        if self.is_rounded and model.runner.correct:
            outputs = model.runner.correct(outputs, model.exact(x), model.written(x))
        return self.given(x, outputs)

    def bind(self, x: Array) -> Callable[[], Array]:
        return lambda: self(x)


class ModelBox:
    """The model as a black box, with just the outputs that the expression uses."""

    def __init__(self, function: ModelFunction) -> None:
        self._function, self._model = function, function.model
        self.inputs_at, self.workers = function.model.at, function.model.runner.workers

    def run(self, x: Array) -> Array:
        return self._model.run(x)[self._function.used_outputs]

    def given(self, x: Array, outputs: Array) -> Array:
        every = np.zeros((len(self._model.runner.model.outputs), x.shape[1]))
        every[self._function.used_outputs] = outputs
        return self._function.given(x, every)

    def list_runs(self) -> tuple[Array, Array]:
        inputs, outputs = self._model.list_runs()
        return inputs, outputs[self._function.used_outputs]


class ModelProblem(JointProblem):
    """The limit state g(u) of a model. It steps in z, so that most steps move only one input."""

    uses_model = True
    limit_state: ModelFunction

    def __init__(
        self, names: Sequence[str], joint: Joint, limit_state: ModelFunction, mixing: Mixing
    ) -> None:
        super().__init__(names, joint, limit_state, mixing, limit_state.block)
        self._bend_step, self._is_central = ModelTuning.bend_step, False
        self._given_step = limit_state.step
        self._steps: Sequence[float] = (
            (self._given_step,) if self._given_step else ModelTuning.steps
        )
        if limit_state.is_rounded:
            limit_state.model.judge_formats(joint)

    @property
    def gradient_runs(self) -> int:
        return len(self.axes) * (2 if self._is_central else 1)

    def widen_differences(self, step: float) -> None:
        self._steps, self._is_central = (self._given_step or step,), True
        # The noise of a second difference falls only with the square of its step.
        self._bend_step = max(ModelTuning.bend_step, ModelTuning.bend_over_root_step * step**0.5)

    @property
    def black_box(self) -> BlackBox:
        return ModelBox(self.limit_state) if self.limit_state.used_outputs else super().black_box

    def tangent(self, u: Array) -> tuple[float, Array]:
        g, by_z = self._take_differences(u)
        return g, self.joint.gradient_in_u(by_z, u)

    def _gradient_in_z(self, u: Array) -> Array:
        return self._take_differences(u)[1]

    @np.errstate(all="ignore")
    def _take_differences(self, u: Array) -> tuple[float, Array]:
        """Return g and its gradient in z, by forward differences.

        A step goes backward where its run fails, and all grow if the outputs have too few digits.
        """
        z, by_z = self.joint.z(u[:, None]), np.zeros(len(self.names))
        moves, here = np.eye(len(z))[:, self.used], self.joint.x(z)
        if np.isnan(g := self.limit_state(here)).all():
            return np.nan, np.nan * by_z
        if self.limit_state.is_rounded:
            g, by_z[self.used] = self._take_rounded_differences(z, here, moves)
            return float(g[0]), by_z
        if self._is_central:
            [step], both = self._steps, np.hstack([moves, -moves])
            ahead, behind = self.limit_state(self._move(z, here, step * both)).reshape(2, -1)
            slopes = np.array([ahead - g, g - behind]) / step
            by_z[self.used] = np.where(np.isnan(slopes), slopes[::-1], slopes).mean(axis=0)
            return float(g[0]), by_z
        for step in self._steps:
            x = self._move(z, here, step * moves)
            slopes = (self.limit_state(x) - g) / step
            if _is_resolved(self.limit_state.outputs(np.hstack([here, x]))):
                break
        if (lost := np.isnan(slopes)).any():
            slopes[lost] = (
                g - self.limit_state(self._move(z, here, -step * moves[:, lost]))
            ) / step
        by_z[self.used] = slopes
        return float(g[0]), by_z

    def _take_rounded_differences(self, z: Array, here: Array, moves: Array) -> tuple[Array, Array]:
        """Return g and its slopes where formats round the inputs. Long steps go to both sides."""
        model, near = self.limit_state.model, self._move(z, here, ModelTuning.tiny_step * moves)
        exact, centre = model.exact(here), model.run(here)
        rates = np.nan_to_num((model.exact(near) - exact) / ModelTuning.tiny_step)
        spacings = [p.spacing(v) for p, v in zip(model.placeholders, exact[:, 0], strict=True)]
        least = rounding.find_least_steps(rates, np.array(spacings))
        self._bend_step = max(self._bend_step, float(least.max()))

        def run(steps: Array) -> tuple[Array, Array, Array]:
            """Return the steps, inputs and outputs. The centre stands in for a failed run."""
            x = np.where(steps != 0, self._move(z, here, steps * moves), here)
            failed = np.isnan(outputs := model.run(x)).any(axis=0)
            inputs = model.written(np.where(failed, here, x))
            return np.where(failed, 0, steps), inputs, np.where(failed, centre, outputs)

        for step in self._steps:
            steps = np.maximum(step, least)
            ahead = run(steps)
            behind = run(
                np.where((2 * least > step) | self._is_central | (ahead[0] == 0), -steps, 0)
            )
            if _is_resolved(np.hstack([centre, ahead[2], behind[2]])):
                break
        spans, moved, changes = (a - b for a, b in zip(ahead, behind, strict=True))
        slopes = rounding.fit_slopes(exact[:, 0], rates, moved, changes)
        model.runner.correct = slopes.correct
        outputs = slopes.correct(centre, exact, model.written(here))
        by_z = slopes.matrix @ rates + (changes - slopes.matrix @ moved) / spans
        g = self.limit_state.given(here, outputs)
        return g, (
            self.limit_state.given(near, outputs + ModelTuning.tiny_step * by_z) - g
        ) / ModelTuning.tiny_step

    def _move(self, z: Array, here: Array, moves: Array) -> Array:
        """Return x, exactly as `here` in each variable that has not moved, to reuse runs."""
        x = self.joint.x(z + moves)
        return np.where(np.isclose(x, here, rtol=ModelTuning.unmoved, atol=0), here, x)

    def hessian(self, u: Array) -> Array:
        """Take central differences along each axis that g depends on, and each pair of them."""
        if self.limit_state.is_rounded:  # The slopes here correct the rounding of the runs below.
            self._take_differences(u)
        axes = np.eye(len(u))[self.axes]
        pairs = list(combinations(range(len(axes)), 2))
        moves = self._bend_step * np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)]).T
        centre = self.values(u[:, None])
        ahead, behind = self.values(u[:, None] + np.hstack([moves, -moves])).reshape(2, -1)
        bends = (ahead + behind - 2 * centre) / self._bend_step**2
        matrix = np.diag(bends[: len(axes)])
        for (i, j), both in zip(pairs, bends[len(axes) :], strict=True):
            matrix[i, j] = matrix[j, i] = (both - bends[i] - bends[j]) / 2
        return np.asarray(axes.T @ matrix @ axes)


def _is_resolved(outputs: Array) -> bool:
    """Say whether some output changes by much more than its last digit."""
    for row in outputs:
        values = row[np.isfinite(row)]
        digits = max(
            len(np.format_float_scientific(abs(value), unique=True).split("e")[0]) - 1
            for value in values
        )
        last = 10.0 ** (
            np.floor(np.log10(np.abs(values).max())) + 1 - max(digits, ModelTuning.least_digits)
        )
        if np.ptp(values) > ModelTuning.resolved * last:
            return True
    return not len(outputs)
