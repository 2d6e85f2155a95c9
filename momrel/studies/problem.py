"""A case as the function g(u) that the methods work on."""

from collections.abc import Callable, Sequence

import numpy as np

from momrel.errors import listing
from momrel.limit_state.expression import Expression
from momrel.methods.search import length
from momrel.numerics import Array
from momrel.results import Coordinate
from momrel.transform.joint import Joint


class CaseProblem:
    """g(u) = G(x(z)) with z = L u, and its derivatives by the chain rule."""

    def __init__(self, names: Sequence[str], joint: Joint, limit_state: Expression) -> None:
        self.names, self.joint, self.limit_state = names, joint, limit_state
        self.dimension = len(names)

    def start(self) -> Array:
        return self.joint.image_of_means()

    def values(self, u: Array) -> Array:
        return self.limit_state(self.joint.x(u))

    def bind(self, u: Array) -> Callable[[], Array]:
        x = np.empty_like(u)
        transform, evaluate = self.joint.bind(u, x), self.limit_state.bind(x)

        def sample() -> Array:
            transform()
            return evaluate()

        return sample

    @np.errstate(all="ignore")
    def tangent(self, u: Array) -> tuple[float, Array]:
        x, slope = self.joint.tangent(u)
        tape = self.limit_state.at(x)
        return tape.value, (tape.gradient * slope) @ self.joint.factor

    @np.errstate(all="ignore")
    def hessian(self, u: Array) -> Array:
        x, slope = self.joint.tangent(u)
        tape = self.limit_state.at(x)
        by_z = slope[:, None] * tape.hessian() * slope + np.diag(tape.gradient * self.joint.bend(u))
        return self.joint.factor.T @ by_z @ self.joint.factor

    def coordinates(self, u: Array) -> dict[str, Coordinate]:
        x, slope = self.joint.tangent(u)
        by_z = self.limit_state.at(x).gradient * slope
        alpha = 0.0 - by_z / length(by_z)
        rows = np.array([x, self.joint.z(u), u, alpha, alpha**2]).T + 0.0
        return {name: Coordinate(*row) for name, row in zip(self.names, rows.tolist(), strict=True)}

    def describe(self, u: Array) -> str:
        x = self.joint.x(u[:, None])[:, 0]
        return listing([f"{self.names[i]} = {x[i]:.5g}" for i in sorted(self.limit_state.inputs)])
