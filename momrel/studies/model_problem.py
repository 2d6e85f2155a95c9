"""A case with an outside model as g(u). Its derivatives are differences."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from momrel.case.model import Case
from momrel.limit_state.expression import Expression
from momrel.limit_state.outside.runner import VECTOR, Runner
from momrel.numerics import Array
from momrel.studies.problem import Sampled
from momrel.transform.joint import Joint
from momrel.transform.mixing import Mixing

# In z. The first resolves a response that is printed to six digits and scatters by 3%.
_STEPS = (0.01, 0.1, 0.4)
_RESOLVED = 300  # units of the last printed digit, by which a step should change an output
_BEND_STEP = 0.3


class Modelled:
    """An expression of the variables and the model's outputs, as a function of the variables."""

    cost = 1e9

    def __init__(self, expression: Expression, case: Case, runner: Runner) -> None:
        self._expression, self._runner, self._constants = expression, runner, case.constants
        self._rows = [case.names.index(name) for name in runner.variables]
        own = {index for index in expression.inputs if index < len(case.names)}
        self._needs_model = len(own) < len(expression.inputs)
        self.inputs = frozenset(own.union(self._rows if self._needs_model else ()))
        self.block = 4 * VECTOR if runner.model.vectorized else 100

    def outputs(self, x: Array) -> Array:
        return self._runner(x[self._rows], self._constants) if self._needs_model else x[:0]

    def __call__(self, x: Array) -> Array:
        outputs = self.outputs(x)
        values = self._expression(np.vstack([x, outputs]))
        return np.where(np.isnan(outputs).any(axis=0), np.nan, values)

    def bind(self, x: Array) -> Callable[[], Array]:
        return lambda: self(x)


class ModelProblem(Sampled):
    is_outside = True
    limit_state: Modelled

    def __init__(
        self, names: Sequence[str], joint: Joint, limit_state: Modelled, mixing: Mixing
    ) -> None:
        super().__init__(names, joint, limit_state, mixing, limit_state.block)

    def piece(self, u: Array) -> None:
        return None

    def tangent(self, u: Array) -> tuple[float, Array]:
        g, by_z = self._differences(u)
        return g, by_z @ self.joint.cholesky.factor

    def _by_z(self, u: Array) -> Array:
        return self._differences(u)[1]

    @np.errstate(all="ignore")
    def _differences(self, u: Array) -> tuple[float, Array]:
        """Forward; backward where that run fails; and longer where the digits are too few."""
        z, by_z = self.joint.z(u[:, None]), np.zeros(len(u))
        moves, here = np.eye(len(u))[:, self.used], self.joint.x(z)
        if np.isnan(g := self.limit_state(here)).all():
            return np.nan, np.nan * by_z
        for step in _STEPS:
            x = self._moved(z, here, step * moves)
            slopes = (self.limit_state(x) - g) / step
            if _is_resolved(self.limit_state.outputs(np.hstack([here, x]))):
                break
        if (lost := np.isnan(slopes)).any():
            slopes[lost] = (
                g - self.limit_state(self._moved(z, here, -step * moves[:, lost]))
            ) / step
        by_z[self.used] = slopes
        return float(g[0]), by_z

    def _moved(self, z: Array, here: Array, moves: Array) -> Array:
        """x, exactly as `here` in each variable that has not moved, so that runs are reused."""
        x = self.joint.x(z + moves)
        return np.where(np.isclose(x, here, rtol=1e-14, atol=0), here, x)

    def hessian(self, u: Array) -> Array:
        axes = np.eye(len(u))[self.axes]
        pairs = list(combinations(range(len(axes)), 2))
        moves = _BEND_STEP * np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)]).T
        centre = self.values(u[:, None])
        ahead, behind = self.values(u[:, None] + np.hstack([moves, -moves])).reshape(2, -1)
        bends = (ahead + behind - 2 * centre) / _BEND_STEP**2
        matrix = np.diag(bends[: len(axes)])
        for (i, j), both in zip(pairs, bends[len(axes) :], strict=True):
            matrix[i, j] = matrix[j, i] = (both - bends[i] - bends[j]) / 2
        return np.asarray(axes.T @ matrix @ axes)


def _is_resolved(outputs: Array) -> bool:
    """Whether some output changes by much more than its last digit."""
    for row in outputs:
        values = row[np.isfinite(row)]
        digits = max(
            len(np.format_float_scientific(abs(value), unique=True).split("e")[0]) - 1
            for value in values
        )
        last = 10.0 ** (np.floor(np.log10(np.abs(values).max())) + 1 - max(digits, 4))
        if np.ptp(values) > _RESOLVED * last:
            return True
    return not len(outputs)
