"""A limit state G(x) and a joint map x(u) make the problem g(u) that the methods work on.

`methods.problem.Problem` says what each public method here must return.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from momrel.errors import listing
from momrel.expression.features import InnerQuantity
from momrel.methods.approximate.search import length
from momrel.methods.problem import BlackBox, Paths, Piece, Sampler, Uneven
from momrel.numerics import Array
from momrel.problem.function_of_x import FunctionOfX, PlainFunction, WholeFunction
from momrel.problem.sampler import JointSampler
from momrel.results import Coordinate
from momrel.transform.dependence.mixing import Mixing
from momrel.transform.joint import Joint

_COUNTING_COST = 5  # Rough nanoseconds for any sample, beyond the map and the limit state.
_STEP = 0.01  # Step in z: long beside a surrogate's rounding, and short beside its bends.
_MOST_DESCRIBED = 12  # Variables named in a message, the farthest out. More would be unreadable.


def list_uneven(names: Sequence[str], joint: Joint, indices: Iterable[int]) -> list[Uneven]:
    """Describe those of these variables whose distributions are in pieces."""
    return [
        Uneven(
            names[index],
            index,
            marginal.has_steps,
            marginal.moments.kurtosis or 0.0,
            joint.gradient_in_u(np.eye(1, len(names), index)[0], np.zeros(joint.dimension)),
            marginal.borders,
        )
        for index in indices
        if (marginal := joint.marginals[index]).is_in_pieces
    ]


class JointProblem:
    """g(u) = G(x(u)) for any quick G. Expressions and models have their own derivatives.

    `used` lists the variables that G depends on, directly or through a conditional variable.
    """

    uses_model = False
    has_sorting = False
    inner_quantities: Sequence[InnerQuantity] = ()
    paths: Paths | None = None

    def __init__(
        self,
        names: Sequence[str],
        joint: Joint,
        limit_state: FunctionOfX,
        mixing: Mixing,
        block: int | None = None,
    ) -> None:
        self.names, self.joint, self.limit_state = names, joint, limit_state
        self.dimension = joint.dimension
        self.used = sorted(joint.with_parents(limit_state.inputs))
        self._sampler = JointSampler(joint, limit_state, mixing, block)
        self.sampler: Sampler = self._sampler
        self.cost = _COUNTING_COST + joint.cost + limit_state.cost

    @property
    def axes(self) -> list[int]:
        return self.joint.axes(self.used)

    @property
    def uneven(self) -> list[Uneven]:
        return list_uneven(self.names, self.joint, self.used)

    @property
    def gradient_runs(self) -> int:
        return 0

    @property
    def black_box(self) -> BlackBox:
        return WholeFunction(self.limit_state)

    def widen_differences(self, step: float) -> None:
        """Do nothing, since only a model has noise."""

    def with_function(self, function: Callable[[Array], Array], cost: float) -> "JointProblem":
        from momrel.methods.sampling.chunks import block_size

        plain = PlainFunction(function, self.limit_state.inputs, cost)
        return JointProblem(
            self.names, self.joint, plain, self.joint.mixing, block_size(len(self.names))
        )

    def start(self) -> Array:
        return self.joint.image_of_means()

    def x(self, u: Array) -> Array:
        """Return the variables at the columns of u."""
        return self.joint.x(self.joint.z(u))

    def values(self, u: Array) -> Array:
        return self.limit_state(self.joint.at(u))

    def observe(self, u: Array) -> Array:
        return self.values(u)[None]

    def inner_values(self, u: Array) -> Array:
        return np.zeros((0, u.shape[1]))

    def bind(self, u: Array) -> Callable[[], Array]:
        return self._sampler._replace(mixing=self.joint.mixing, is_plain=False).bind(u)

    def coordinates(self, u: Array, normal: Array | None = None) -> dict[str, Coordinate]:
        by_z = (
            self._gradient_in_z(u)
            if normal is None
            else self.joint.direction_in_z(normal, self.used, u)
        )
        by_z = self.joint.weigh_fields(by_z)
        alpha, z = 0.0 - by_z / length(by_z), self.joint.z(u)
        rows = np.array([self.joint.tangent(z).x, z, self.joint.own_u(u), alpha, alpha**2]).T + 0.0
        return {name: Coordinate(*row) for name, row in zip(self.names, rows.tolist(), strict=True)}

    def describe(self, u: Array) -> str:
        return self._describe(self.x(u[:, None])[:, 0], u)

    def _describe(self, x: Array, u: Array) -> str:
        shown = self.used
        if len(shown) > _MOST_DESCRIBED:
            own = self.joint.own_u(u)
            distances = np.abs(np.where(np.isnan(own), self.joint.z(u), own))
            shown = sorted(shown, key=lambda i: -distances[i])
        return listing([f"{self.names[i]} = {x[i]:.5g}" for i in shown], most=_MOST_DESCRIBED)

    def _gradient_in_z(self, u: Array) -> Array:
        """Return the gradient of g with respect to z."""
        z, moves = self.joint.z(u[:, None]), _STEP * np.eye(len(self.names))
        x = self.joint.x(z + np.hstack([moves, -moves]))
        ahead, behind = self.limit_state(x).reshape(2, -1)
        return np.asarray((ahead - behind) / (2 * _STEP))

    def tangent(self, u: Array) -> tuple[float, Array]:
        g = float(self.values(u[:, None])[0])
        return g, self.joint.gradient_in_u(self._gradient_in_z(u), u)

    def hessian(self, u: Array) -> Array:
        moves = _STEP * np.eye(len(u))
        rows = np.array([self.tangent(u + move)[1] - self.tangent(u - move)[1] for move in moves])
        return np.asarray((rows + rows.T) / (4 * _STEP))

    def piece(self, u: Array) -> Piece | None:
        return None
