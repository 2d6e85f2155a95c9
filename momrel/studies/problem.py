"""A case as the function g(u) that the methods work on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.errors import listing
from momrel.limit_state.expression import Expression
from momrel.methods.search import length
from momrel.numerics import Array
from momrel.results import Coordinate
from momrel.transform.joint import Joint
from momrel.transform.mixing import Mixing


class CaseProblem:
    """g(u) = G(x(z)) with z = L u, and its derivatives by the chain rule."""

    def __init__(
        self,
        names: Sequence[str],
        joint: Joint,
        limit_state: Expression,
        mixing: Mixing | None = None,
    ) -> None:
        self.names, self.joint, self.limit_state = names, joint, limit_state
        self.dimension = len(names)
        self.used = sorted(joint.with_parents(limit_state.inputs))
        self.sampler = _Sampler(joint, limit_state, mixing or joint.cholesky)

    def start(self) -> Array:
        return self.joint.image_of_means()

    def x(self, u: Array) -> Array:
        return self.joint.x(self.joint.z(u))

    def values(self, u: Array) -> Array:
        return self.limit_state(self.x(u))

    def bind(self, u: Array) -> Callable[[], Array]:
        return _Sampler(self.joint, self.limit_state, self.joint.cholesky).bind(u)

    @np.errstate(all="ignore")
    def tangent(self, u: Array) -> tuple[float, Array]:
        tangent = self.joint.tangent(self.joint.z(u))
        tape = self.limit_state.at(tangent.x)
        return tape.value, tangent.pull_back(tape.gradient) @ self.joint.cholesky.factor

    @np.errstate(all="ignore")
    def hessian(self, u: Array) -> Array:
        tangent = self.joint.tangent(z := self.joint.z(u))
        tape, factor = self.limit_state.at(tangent.x), self.joint.cholesky.factor
        by_z = tangent.pull_back(tangent.pull_back(tape.hessian()).T)
        return factor.T @ (by_z + self.joint.bending(z, tape.gradient)) @ factor

    def coordinates(self, u: Array) -> dict[str, Coordinate]:
        tangent = self.joint.tangent(z := self.joint.z(u))
        by_z = tangent.pull_back(self.limit_state.at(tangent.x).gradient)
        alpha = 0.0 - by_z / length(by_z)
        rows = np.array([tangent.x, z, u, alpha, alpha**2]).T + 0.0
        return {name: Coordinate(*row) for name, row in zip(self.names, rows.tolist(), strict=True)}

    def describe(self, u: Array) -> str:
        x = self.x(u[:, None])[:, 0]
        return listing([f"{self.names[i]} = {x[i]:.5g}" for i in self.used])


class _Sampler(NamedTuple):
    joint: Joint
    limit_state: Expression
    mixing: Mixing

    @property
    def dimension(self) -> int:
        return self.mixing.dimension

    def bind(self, draws: Array) -> Callable[[], Array]:
        x = np.empty((len(self.joint.marginals), draws.shape[1]))
        transform, evaluate = self.joint.bind(draws, x, self.mixing), self.limit_state.bind(x)

        def sample() -> Array:
            transform()
            return evaluate()

        return sample

    def point(self, draw: Array) -> Array:
        if self.mixing is self.joint.cholesky:
            return draw
        return self.joint.cholesky.unmix(self.joint.z(draw[:, None], self.mixing)[:, 0])
