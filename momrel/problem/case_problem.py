"""A case as the function g(u) that the methods work on."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from momrel.errors import listing
from momrel.expression.array_code import evaluate_nodes
from momrel.expression.derivatives import Tape
from momrel.expression.expression import Expression
from momrel.expression.features import InnerQuantity, find_inner_quantities
from momrel.expression.pieces import Piece
from momrel.methods.approximate.search import length
from momrel.methods.problem import Screen
from momrel.methods.sampling.chunks import block_size
from momrel.numerics import Array
from momrel.results import Coordinate
from momrel.transform.dependence.mixing import Mixing
from momrel.transform.joint import Joint


class Function(Protocol):
    """Of the variables, which are the rows of x."""

    @property
    def inputs(self) -> frozenset[int]: ...

    @property
    def cost(self) -> float: ...

    def __call__(self, x: Array) -> Array: ...

    def bind(self, x: Array) -> Callable[[], Array]: ...


class Sampled(ABC):
    """g(u) = G(x(z)) with z = L u: all of a problem but its derivatives."""

    uses_model = False
    inner_quantities: Sequence[InnerQuantity] = ()

    def __init__(
        self, names: Sequence[str], joint: Joint, limit_state: Function, mixing: Mixing, block: int
    ) -> None:
        self.names, self.joint, self.limit_state = names, joint, limit_state
        self.dimension = len(names)
        self.used = sorted(joint.with_parents(limit_state.inputs))
        self.sampler = _Sampler(joint, limit_state, mixing, block)
        self.cost = 5 + joint.cost + limit_state.cost

    @property
    def axes(self) -> list[int]:
        return self.joint.axes(self.used)

    def start(self) -> Array:
        return self.joint.image_of_means()

    def x(self, u: Array) -> Array:
        return self.joint.x(self.joint.z(u))

    def values(self, u: Array) -> Array:
        return self.limit_state(self.joint.at(u))

    def inner_values(self, u: Array) -> Array:
        return np.zeros((0, u.shape[1]))

    def bind(self, u: Array) -> Callable[[], Array]:
        return self.sampler._replace(mixing=self.joint.cholesky, is_plain=False).bind(u)

    def coordinates(self, u: Array, normal: Array | None = None) -> dict[str, Coordinate]:
        if normal is None:
            by_z = self._by_z(u)
        else:
            by_z = np.zeros(self.dimension)
            by_z[self.used] = np.linalg.lstsq(self.joint.cholesky.factor[self.used].T, normal)[0]
        alpha, z = 0.0 - by_z / length(by_z), self.joint.z(u)
        rows = np.array([self.joint.tangent(z).x, z, u, alpha, alpha**2]).T + 0.0
        return {name: Coordinate(*row) for name, row in zip(self.names, rows.tolist(), strict=True)}

    def describe(self, u: Array) -> str:
        x = self.x(u[:, None])[:, 0]
        farthest = sorted(self.used, key=lambda i: -abs(u[i])) if len(self.used) > 12 else self.used
        return listing([f"{self.names[i]} = {x[i]:.5g}" for i in farthest], most=12)

    @abstractmethod
    def _by_z(self, u: Array) -> Array:
        """The gradient of g with respect to z."""

    @abstractmethod
    def tangent(self, u: Array) -> tuple[float, Array]: ...

    @abstractmethod
    def hessian(self, u: Array) -> Array: ...

    @abstractmethod
    def piece(self, u: Array) -> "_Piece | None": ...


class CaseProblem(Sampled):
    """G is an expression, so the derivatives follow by the chain rule."""

    limit_state: Expression

    def __init__(
        self, names: Sequence[str], joint: Joint, limit_state: Expression, mixing: Mixing
    ) -> None:
        super().__init__(names, joint, limit_state, mixing, block_size(mixing.dimension))
        self.inner_quantities = find_inner_quantities(limit_state.nodes)

    def inner_values(self, u: Array) -> Array:
        wanted = [quantity.position for quantity in self.inner_quantities]
        values = evaluate_nodes(self.limit_state.nodes, self.joint.at(u), wanted)
        is_cosine = [quantity.is_cosine for quantity in self.inner_quantities]
        with np.errstate(all="ignore"):
            values[is_cosine] = np.cos(values[is_cosine])
        return values

    def piece(self, u: Array) -> "_Piece | None":
        piece = (
            self.limit_state.piece(self.x(u[:, None])[:, 0])
            if self.limit_state.has_pieces
            else None
        )
        return _Piece(self.joint, piece) if piece else None

    def tangent(self, u: Array) -> tuple[float, Array]:
        values, gradients = _tangents(self.joint, u, lambda x: [self.limit_state.at(x)])
        return float(values[0]), gradients[0]

    @np.errstate(all="ignore")
    def hessian(self, u: Array) -> Array:
        tangent = self.joint.tangent(z := self.joint.z(u))
        tape, factor = self.limit_state.at(tangent.x), self.joint.cholesky.factor
        by_z = tangent.pull_back(tangent.pull_back(tape.hessian()).T)
        return factor.T @ (by_z + self.joint.bending(z, tape.gradient)) @ factor

    def _by_z(self, u: Array) -> Array:
        tangent = self.joint.tangent(self.joint.z(u))
        return tangent.pull_back(self.limit_state.at(tangent.x).gradient)


@np.errstate(all="ignore")
def _tangents(joint: Joint, u: Array, at: Callable[[Array], list[Tape]]) -> tuple[Array, Array]:
    """Some functions of x at one point, and their gradients in u."""
    tangent = joint.tangent(joint.z(u))
    tapes = at(tangent.x)
    by_x = np.array([tape.gradient for tape in tapes]).reshape(len(tapes), len(u))
    return np.array([tape.value for tape in tapes]), tangent.pull_back(by_x) @ joint.cholesky.factor


class _Piece(NamedTuple):
    joint: Joint
    piece: Piece

    @property
    def key(self) -> Hashable:
        return self.piece.key

    def tangent(self, u: Array) -> tuple[float, Array]:
        values, gradients = _tangents(self.joint, u, lambda x: [self.piece.at(x)])
        return float(values[0]), gradients[0]

    def borders(self, u: Array) -> tuple[Array, Array]:
        return _tangents(self.joint, u, self.piece.borders_at)

    def neighbours(self, u: Array) -> Iterator["_Piece"]:
        x = self.joint.x(self.joint.z(u[:, None]))[:, 0]
        return (_Piece(self.joint, piece) for piece in self.piece.neighbours(x))


class _Sampler(NamedTuple):
    joint: Joint
    limit_state: Function
    mixing: Mixing
    block: int
    is_plain: bool = True  # for Monte Carlo, and not for a method that looks closely at g

    @property
    def dimension(self) -> int:
        return self.mixing.dimension

    def bind(self, draws: Array) -> Callable[[], Array]:
        x = np.empty((len(self.joint.marginals), draws.shape[1]))
        # A model's runs are stored by their inputs, so those are not rounded.
        rough = self.is_plain and isinstance(self.limit_state, Expression)
        transform, evaluate = (
            self.joint.bind(draws, x, self.mixing, rough),
            self.limit_state.bind(x),
        )

        def sample() -> Array:
            transform()
            return evaluate()

        return sample

    def screen(self) -> Screen | None:
        joint, limit_state = self.joint, self.limit_state
        if (
            joint.conditionals
            or self.mixing is not joint.cholesky
            or not isinstance(limit_state, Expression)
            or os.environ.get("MOMREL_FAST") == "0"
        ):
            return None
        try:
            from momrel.problem.compiled import screen

            if screen.suits(self.dimension, limit_state.nodes):
                return screen.Screen(
                    joint.cholesky.factor,
                    [m.recipe for m in joint.marginals],
                    limit_state.nodes,
                    self.block,
                )
        except (
            ImportError,
            OSError,
            RuntimeError,
        ):  # llvmlite is absent, too old, or not allowed to run
            pass
        return None

    def point(self, draw: Array) -> Array:
        if self.mixing is self.joint.cholesky:
            return draw
        return self.joint.cholesky.unmix(self.joint.z(draw[:, None], self.mixing)[:, 0])
