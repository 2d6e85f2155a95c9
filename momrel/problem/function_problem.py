"""Any quick function of x, such as a surrogate, becomes g(u) with derivatives by differences."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.sampling.chunks import block_size
from momrel.numerics import Array
from momrel.problem.function_of_x import FunctionOfX
from momrel.problem.joint_problem import JointProblem
from momrel.transform.joint import Joint

_STEP = 0.01  # This step in z is long beside a surrogate's rounding, and short beside its bends.


class PlainFunction(NamedTuple):
    """This makes a `FunctionOfX` of a bare function."""

    function: Callable[[Array], Array]
    inputs: frozenset[int]
    cost: float

    def __call__(self, x: Array) -> Array:
        return self.function(x)

    def bind(self, x: Array) -> Callable[[], Array]:
        return lambda: self.function(x)


class WholeFunction:
    """This shows a limit state that runs no model as a black box, whose one output is g."""

    workers = 1

    def __init__(self, function: FunctionOfX) -> None:
        self._function, self._rows = function, sorted(function.inputs)
        self._runs = [np.zeros((len(self._rows) + 1, 0))]

    def inputs_at(self, x: Array) -> Array:
        return x[self._rows]

    def run(self, x: Array) -> Array:
        self._runs.append(np.vstack([self.inputs_at(x), self._function(x)]))
        return self._runs[-1][-1:]

    def given(self, x: Array, outputs: Array) -> Array:
        return np.array(outputs[0])

    def list_runs(self) -> tuple[Array, Array]:
        runs = np.hstack(self._runs)
        return runs[:-1], runs[-1:]


class FunctionProblem(JointProblem):
    def __init__(self, names: Sequence[str], joint: Joint, function: FunctionOfX) -> None:
        super().__init__(names, joint, function, joint.mixing, block_size(len(names)))

    def piece(self, u: Array) -> None:
        return None

    def tangent(self, u: Array) -> tuple[float, Array]:
        return float(self.values(u[:, None])[0]), self.joint.gradient_in_u(self._gradient_in_z(u))

    def _gradient_in_z(self, u: Array) -> Array:
        z, moves = self.joint.z(u[:, None]), _STEP * np.eye(len(self.names))
        ahead, behind = self.limit_state(self.joint.x(z + np.hstack([moves, -moves]))).reshape(
            2, -1
        )
        return np.asarray((ahead - behind) / (2 * _STEP))

    def hessian(self, u: Array) -> Array:
        moves = _STEP * np.eye(len(u))
        rows = np.array([self.tangent(u + move)[1] - self.tangent(u - move)[1] for move in moves])
        return np.asarray((rows + rows.T) / (4 * _STEP))
