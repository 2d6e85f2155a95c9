"""One fused loop from random bits to g, which passes on only the samples that are not safe.

It makes the same normal samples as `Normals` from the same bits, to their last digit or two.
Whatever it cannot do, such as a z beyond a table, becomes NaN and is passed on too. So every
failure, and every sample far in a tail, is still judged by the NumPy code.
"""

import ctypes
import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import binding

from momrel.expression.graph import CONSTANT, INPUT, Node
from momrel.numerics import Array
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
from momrel.transform.marginals.interpolation import CELLS_PER_UNIT, REACH
from momrel.transform.marginals.marginal import Recipe

if TYPE_CHECKING:
    from numpy.random import Generator

_MOST_VARIABLES, _MOST_NODES = 32, 400  # beyond these, compiling takes longer than it saves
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
_lock = threading.Lock()


def suits(size: int, nodes: Sequence[Node]) -> bool:
    known = all(node.operation in _OPERATIONS for node in nodes if node.arguments)
    return known and size <= _MOST_VARIABLES and len(nodes) <= _MOST_NODES


class Screen:
    """For one thread."""

    def __init__(
        self, factor: Array, recipes: Sequence[Recipe], nodes: Sequence[Node], block: int
    ) -> None:
        pairs = len(factor) * block // 2
        tables = [np.zeros((1, 4)), *(r.table.T[:, ::-1] for r in recipes if r.table is not None)]
        self._table = np.ascontiguousarray(np.vstack(tables))
        self._words, self._radius = np.empty(pairs, np.uint64), np.empty(pairs, np.float32)
        self._kept = np.empty((block // LANES + 1, len(factor) + 1, LANES))
        with _lock:
            self._engine, self._draw, self._sift = _compiled(_source(factor, recipes, nodes, block))

    def __call__(self, random: "Generator", blocks: int) -> Array:
        """Of the generator's next so many blocks, the u that may fail, in columns."""
        state = np.array(random.bit_generator.state["state"]["state"], np.uint64)
        arrays = (state, self._words, self._radius, self._table, self._kept)
        seed, words, radius, table, kept = (array.ctypes.data for array in arrays)
        groups, size = [], self._kept[0].size
        for _ in range(blocks):
            self._draw(seed, words, radius, kept)
            groups.append(self._kept[: self._sift(words, radius, table, kept) // size].copy())
        found = np.concatenate(groups)
        return np.ascontiguousarray(found[:, :-1].swapaxes(0, 1)[:, ~(found[:, -1] > 0)])


@lru_cache(maxsize=4)
def _compiled(source: str) -> tuple[Any, Any, Any]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(),
        features=binding.get_host_cpu_features().flatten(),
        jit=True,
    )
    (module := binding.parse_assembly(source)).verify()
    (engine := binding.create_mcjit_compiler(module, machine)).finalize_object()
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 4)
    return (
        engine,
        signature(engine.get_function_address("draw")),
        signature(engine.get_function_address("sift")),
    )


def _source(factor: Array, recipes: Sequence[Recipe], nodes: Sequence[Node], block: int) -> str:
    size, half = len(factor), block // 2
    # The block's 2 × size half rows are the cosines and then the sines, so two samples go together.
    code, total = Code(set()), "%total"
    pairs = []
    for row in range(size):
        radius = code.load("float", "%radius", "%at", row * half)
        angle = code.load("i32", "%words", "%at", (size + row) * half).do("or", 1)
        pairs.append([(radius * part).to("fpext", "double") for part in cos_and_sin(angle)])
    halves = [pair[0] for pair in pairs] + [pair[1] for pair in pairs]
    for u in (halves[::2], halves[1::2]):
        g = _limit_state(nodes, _variables(factor, recipes, u))
        for row, values in enumerate([*u, g]):  # always stored, but kept only by moving on
            values.store("%kept", total, row * LANES)
        total = code.emit(f"add i64 {total}, {g.test('ule', 0).count_if_any((size + 1) * LANES)}")
    functions = [bits.source(size * half, code.declared), loop("sift", half, code, total)]
    return "\n".join([*functions, *sorted(code.declared)])


def _variables(factor: Array, recipes: Sequence[Recipe], u: Sequence[Vector]) -> list[Vector]:
    x, first_row = [], 1
    for weights, recipe in zip(factor.tolist(), recipes, strict=True):
        z, *rest = [
            value if weight == 1 else value * weight
            for weight, value in zip(weights, u, strict=True)
            if weight
        ]
        z = sum(rest, z)
        if recipe.table is None:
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


def _limit_state(nodes: Sequence[Node], x: Sequence[Vector]) -> Vector:
    values: list[Vector] = []
    for operation, arguments, value in nodes:
        if operation in (CONSTANT, INPUT):
            values.append(
                x[int(value)] if operation == INPUT else x[0].code.constant("double", value)
            )
        else:
            values.append(_OPERATIONS[operation](*(values[k] for k in arguments)))
    return values[-1]
