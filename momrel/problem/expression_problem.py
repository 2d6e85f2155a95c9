"""A limit state that is an expression becomes g(u), with exact derivatives by the chain rule."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.expression.array_code import evaluate_nodes
from momrel.expression.derivatives import Tape
from momrel.expression.expression import Expression
from momrel.expression.features import find_inner_quantities
from momrel.expression.pieces import Piece
from momrel.numerics import Array
from momrel.problem.joint_problem import JointProblem
from momrel.transform.dependence.mixing import Mixing
from momrel.transform.joint import Joint


class ExpressionProblem(JointProblem):
    """The limit state g(u) of an expression, whose pieces and inner quantities are known too."""

    limit_state: Expression

    def __init__(
        self, names: Sequence[str], joint: Joint, limit_state: Expression, mixing: Mixing
    ) -> None:
        super().__init__(names, joint, limit_state, mixing)
        # A system's component uses few of the variables, and g does not wait for the others.
        self._lean = joint.only_for(self.used)
        self.sampler = self._sampler = self._sampler._replace(joint=self._lean)
        self.inner_quantities = find_inner_quantities(limit_state.nodes)
        self.has_sorting = any(node.operation == "rank" for node in limit_state.nodes)

    def values(self, u: Array) -> Array:
        return self.limit_state(self._lean.at(u))

    def inner_values(self, u: Array) -> Array:
        wanted = [quantity.position for quantity in self.inner_quantities]
        values = evaluate_nodes(self.limit_state.nodes, self._lean.at(u), wanted)
        is_cosine = [quantity.is_cosine for quantity in self.inner_quantities]
        with np.errstate(all="ignore"):
            values[is_cosine] = np.cos(values[is_cosine])
        return values

    def piece(self, u: Array) -> "_PieceInU | None":
        piece = (
            self.limit_state.piece(self.x(u[:, None])[:, 0])
            if self.limit_state.has_pieces
            else None
        )
        return _PieceInU(self._lean, piece) if piece else None

    def tangent(self, u: Array) -> tuple[float, Array]:
        values, gradients = _differentiate(self._lean, u, lambda x: [self.limit_state.at(x)])
        return float(values[0]), gradients[0]

    @np.errstate(all="ignore")
    def hessian(self, u: Array) -> Array:
        tangent = self._lean.tangent(self.joint.z(u))
        tape = self.limit_state.at(tangent.x)
        return self._lean.hessian_in_u(u, tangent, tape.gradient, tape.hessian())

    def _gradient_in_z(self, u: Array) -> Array:
        tangent = self.joint.tangent(self.joint.z(u))
        return tangent.pull_back(self.limit_state.at(tangent.x).gradient)


@np.errstate(all="ignore")
def _differentiate(
    joint: Joint, u: Array, at: Callable[[Array], list[Tape]]
) -> tuple[Array, Array]:
    """Return some functions of x at one point, and their gradients in u as rows."""
    tangent = joint.tangent(joint.z(u))
    tapes = at(tangent.x)
    by_x = np.array([tape.gradient for tape in tapes]).reshape(len(tapes), len(tangent.x))
    gradients = joint.gradient_in_u(tangent.pull_back(by_x), u)
    return np.array([tape.value for tape in tapes]), gradients


class _PieceInU(NamedTuple):
    """One smooth piece of the expression, as a function of u."""

    joint: Joint
    piece: Piece

    @property
    def key(self) -> Hashable:
        return self.piece.key

    @property
    def size(self) -> int:
        return self.piece.size

    def tangent(self, u: Array) -> tuple[float, Array]:
        values, gradients = _differentiate(self.joint, u, lambda x: [self.piece.at(x)])
        return float(values[0]), gradients[0]

    def borders(self, u: Array) -> tuple[Array, Array]:
        return _differentiate(self.joint, u, self.piece.borders_at)

    def neighbours(self, u: Array) -> Iterator["_PieceInU"]:
        x = self.joint.x(self.joint.z(u[:, None]))[:, 0]
        return (_PieceInU(self.joint, piece) for piece in self.piece.neighbours(x))
