"""A case's responses as one function of u, for the rules that integrate their moments."""

from collections.abc import Mapping, Sequence

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.expression.expression import Expression
from momrel.methods.moments.estimate import Response
from momrel.methods.moments.rules import Source
from momrel.numerics import Array
from momrel.problem.function_of_x import FunctionOfX
from momrel.problem.joint_problem import list_uneven
from momrel.problem.space import Space
from momrel.studies.context import Context


def bind_model(
    case: Case, expressions: Mapping[str, tuple[Expression, ...]], context: Context
) -> Mapping[str, tuple[FunctionOfX, ...]]:
    """Return the responses as functions of x, which run the model if there is one."""
    if not context.runner:
        return expressions
    from momrel.problem.model_problem import ModelFunction

    return {
        name: tuple(ModelFunction(part, case, context.runner) for part in parts)
        for name, parts in expressions.items()
    }


def build_source(
    space: Space, expressions: Mapping[str, tuple[FunctionOfX, ...]], varied: Sequence[int]
) -> tuple[Source, list[Response]]:
    """Return the function of u whose rows are the responses, and each response's first row.

    A response that is random itself has three rows: its mean, its std and its mean square.
    """
    joint, every = space.joint, [part for parts in expressions.values() for part in parts]
    responses, row = [], 0
    for name, parts in expressions.items():
        responses.append(Response(name, row, len(parts) > 1))
        row += 2 * len(parts) - 1

    @np.errstate(all="ignore")
    def values(u: Array) -> Array:
        x, rows = joint.at(u), list[Array]()
        for parts in expressions.values():
            mean, *std = (part(x) for part in parts)
            rows += (
                [mean, np.where(std[0] >= 0, std[0], np.nan), mean**2 + std[0] ** 2]
                if std
                else [mean]
            )
        return np.array(rows)

    axes = [axis for axis in joint.axes(i for part in every for i in part.inputs) if axis in varied]
    if not axes:
        raise CaseError(
            "no response depends on a variable that varies; check them, and --vary-only"
        )
    used = joint.with_parents(i for part in every for i in part.inputs)
    uneven = list_uneven([item.name for item in space.fitted], joint, sorted(used & set(varied)))
    cost = joint.cost + sum(part.cost for part in every)
    return Source(values, joint.image_of_means(), axes, cost, uneven), responses
