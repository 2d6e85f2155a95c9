"""LLVM IR for the fused loop from random bits through u and x to g.

It makes the same normal samples as `Normals` from the same bits, to their last digit or two.
Whatever it cannot do, such as a z beyond a table, becomes NaN and is kept like a failure. So every
failure, and every sample far in a tail, is still judged by the NumPy code.
"""

import math
from collections.abc import Callable, Sequence

from momrel.expression.graph import CONSTANT, INPUT, Node
from momrel.problem.compiled import bits
from momrel.problem.compiled.vectors import (
    LANES,
    Code,
    Vector,
    checked_log,
    cos_and_sin,
    exp,
    loop,
    polynomial,
    rows_of,
)
from momrel.transform.joint import Joint, JointRecipe
from momrel.transform.marginals.interpolation import CELLS_PER_UNIT, REACH
from momrel.transform.marginals.marginal import Recipe

# Beyond these sizes, compiling takes longer than it saves.
_MOST_VARIABLES, _MOST_NODES = 32, 400
_OPERATIONS: dict[str, Callable[..., Vector]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "square": lambda a: a * a,
    "negate": lambda a: a * -1,
    "abs": lambda a: a.call("fabs"),
    "sqrt": lambda a: a.call("sqrt"),
    "min": lambda a, b: a.call("minimum", b),
    "max": lambda a, b: a.call("maximum", b),
    "exp": exp,
    "ln": checked_log,
    "fixed power": lambda a, b: exp(b * checked_log(a)),
}


def suits(joint: Joint, nodes: Sequence[Node]) -> bool:
    """Say whether the case is small enough to compile, and has only operations that can be."""
    known = all(node.operation in _OPERATIONS for node in nodes if node.arguments)
    size = max(joint.dimension, len(joint.marginals))
    return known and size <= _MOST_VARIABLES and len(nodes) <= _MOST_NODES


def write_source(joint: JointRecipe, nodes: Sequence[Node], block: int) -> str:
    """Write `@draw`, which makes a block's random bits, and `@sift`, which keeps its unsafe u."""
    size, half = joint.dimension, block // 2
    # The block's 2 × size half rows are the cosines and then the sines, so two samples go together.
    code, total = Code(set()), "%total"
    pairs = []
    for row in range(size):
        radius = code.load("float", "%radius", "%at", row * half)
        angle = code.load("i32", "%words", "%at", (size + row) * half).do("or", 1)
        pairs.append([(radius * part).to("fpext", "double") for part in cos_and_sin(angle)])
    halves = [pair[0] for pair in pairs] + [pair[1] for pair in pairs]
    for u in (halves[::2], halves[1::2]):
        g = _write_limit_state(nodes, _write_variables(joint, u))
        for row, values in enumerate([*u, g]):  # All are stored, but kept only if `total` moves on.
            values.store("%kept", total, row * LANES)
        total = code.emit(f"add i64 {total}, {g.test('ule', 0).count_if_any((size + 1) * LANES)}")
    functions = [bits.write_source(size * half, code.declared), loop("sift", half, code, total)]
    return "\n".join([*functions, *sorted(code.declared)])


def _write_variables(joint: JointRecipe, u: Sequence[Vector]) -> list[Vector]:
    """Write the code for x at one vector of samples."""
    x, first_row = [], 1
    for terms, recipe in zip(joint.terms, joint.marginals, strict=True):
        z, *rest = [u[axis] if weight == 1 else u[axis] * weight for axis, weight in terms]
        z = sum(rest, z)
        if recipe.table is None:
            if recipe.is_single:
                x.append(_write_in_single_precision(recipe, z))
                continue
            value = polynomial(recipe.coefficients, z)
            if recipe.reach < math.inf:
                value = z.call("fabs").test("olt", recipe.reach).choose(value, math.nan)
            x.append(value if recipe.location is None else exp(value) + recipe.location)
            continue
        # As in `interpolation`, the first and last rows are NaN.
        rows = recipe.table.shape[1]
        within = z.call("fmuladd", CELLS_PER_UNIT, REACH * CELLS_PER_UNIT + 1)
        cells = within.to("fptosi", "i32")
        rest_of_cell = within - cells.to("sitofp", "double")
        cells = cells.test("ult", rows).choose(cells, 0) + first_row
        x.append(polynomial(rows_of("%table", cells), rest_of_cell))
        first_row += rows
    return x


def _write_in_single_precision(recipe: Recipe, z: Vector) -> Vector:
    """Write a polynomial whose constant term alone is added in double precision."""
    single = z.to("fptrunc", "float")
    slope = polynomial(recipe.coefficients[1:], single)
    slope = single.call("fabs").test("olt", recipe.reach).choose(slope, math.nan)
    return slope.to("fpext", "double").call("fmuladd", z, recipe.coefficients[0])


def _write_limit_state(nodes: Sequence[Node], x: Sequence[Vector]) -> Vector:
    """Write the code for g, node by node."""
    values: list[Vector] = []
    for operation, arguments, value in nodes:
        if operation in (CONSTANT, INPUT):
            values.append(
                x[int(value)] if operation == INPUT else x[0].code.constant("double", value)
            )
        else:
            values.append(_OPERATIONS[operation](*(values[k] for k in arguments)))
    return values[-1]
