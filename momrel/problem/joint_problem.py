"""A limit state G(x) and a joint map x(u) make the problem g(u) that the methods work on.

`methods.problem.Problem` says what each public method here must return.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from momrel.errors import listing
from momrel.expression.features import InnerQuantity
from momrel.methods.approximate.search import length
from momrel.methods.problem import BlackBox, Piece
from momrel.numerics import Array
from momrel.problem.function_of_x import FunctionOfX
from momrel.problem.sampler import JointSampler
from momrel.results import Coordinate
from momrel.transform.dependence.mixing import Mixing
from momrel.transform.joint import Joint

_COUNTING_COST = 5  # Any sample takes roughly these nanoseconds beyond the map and the limit state.
_MOST_DESCRIBED = 12  # A message stays readable with this many variables, the farthest out.


class JointProblem(ABC):
    """This is all of g(u) = G(x(u)) but its derivatives, which depend on the kind of G.

    `used` lists the variables that G depends on, directly or through a conditional variable.
    """

    uses_model = False
    inner_quantities: Sequence[InnerQuantity] = ()

    def __init__(
        self,
        names: Sequence[str],
        joint: Joint,
        limit_state: FunctionOfX,
        mixing: Mixing,
        block: int,
    ) -> None:
        self.names, self.joint, self.limit_state = names, joint, limit_state
        self.dimension = joint.dimension
        self.used = sorted(joint.with_parents(limit_state.inputs))
        self.sampler = JointSampler(joint, limit_state, mixing, block)
        self.cost = _COUNTING_COST + joint.cost + limit_state.cost

    @property
    def axes(self) -> list[int]:
        return self.joint.axes(self.used)

    @property
    def gradient_runs(self) -> int:
        return 0

    @property
    def black_box(self) -> BlackBox:
        from momrel.problem.function_problem import WholeFunction

        return WholeFunction(self.limit_state)

    def widen_differences(self, step: float) -> None:  # noqa: B027
        """Do nothing, since only a model has noise."""

    def with_function(self, function: Callable[[Array], Array], cost: float) -> "JointProblem":
        from momrel.problem.function_problem import FunctionProblem, PlainFunction

        plain = PlainFunction(function, self.limit_state.inputs, cost)
        return FunctionProblem(self.names, self.joint, plain)

    def start(self) -> Array:
        return self.joint.image_of_means()

    def x(self, u: Array) -> Array:
        """Return the variables at the columns of u."""
        return self.joint.x(self.joint.z(u))

    def values(self, u: Array) -> Array:
        return self.limit_state(self.joint.at(u))

    def inner_values(self, u: Array) -> Array:
        return np.zeros((0, u.shape[1]))

    def bind(self, u: Array) -> Callable[[], Array]:
        return self.sampler._replace(mixing=self.joint.mixing, is_plain=False).bind(u)

    def coordinates(self, u: Array, normal: Array | None = None) -> dict[str, Coordinate]:
        by_z = (
            self._gradient_in_z(u)
            if normal is None
            else self.joint.direction_in_z(normal, self.used)
        )
        alpha, z = 0.0 - by_z / length(by_z), self.joint.z(u)
        rows = np.array([self.joint.tangent(z).x, z, self.joint.own_u(u), alpha, alpha**2]).T + 0.0
        return {name: Coordinate(*row) for name, row in zip(self.names, rows.tolist(), strict=True)}

    def describe(self, u: Array) -> str:
        x, shown = self.x(u[:, None])[:, 0], self.used
        if len(shown) > _MOST_DESCRIBED:
            own = self.joint.own_u(u)
            distances = np.abs(np.where(np.isnan(own), self.joint.z(u), own))
            shown = sorted(shown, key=lambda i: -distances[i])
        return listing([f"{self.names[i]} = {x[i]:.5g}" for i in shown], most=_MOST_DESCRIBED)

    @abstractmethod
    def _gradient_in_z(self, u: Array) -> Array:
        """Return the gradient of g with respect to z."""

    @abstractmethod
    def tangent(self, u: Array) -> tuple[float, Array]: ...

    @abstractmethod
    def hessian(self, u: Array) -> Array: ...

    @abstractmethod
    def piece(self, u: Array) -> Piece | None: ...
