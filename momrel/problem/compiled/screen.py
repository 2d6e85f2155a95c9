"""Compiles the screen with llvmlite, and runs it on buffers of its own."""

import ctypes
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import binding

from momrel.expression.graph import Node
from momrel.numerics import Array
from momrel.problem.compiled.sieve import write_source
from momrel.problem.compiled.vectors import LANES
from momrel.transform.joint import JointRecipe

if TYPE_CHECKING:
    from numpy.random import Generator

_lock = threading.Lock()  # Threads wait for one compilation, and then share its code.


class CompiledScreen:
    """Draws samples for one thread, and passes on only those that are not clearly safe."""

    def __init__(self, joint: JointRecipe, nodes: Sequence[Node], block: int) -> None:
        pairs = joint.dimension * block // 2
        tables = [
            np.zeros((1, 4)),
            *(r.table.T[:, ::-1] for r in joint.marginals if r.table is not None),
        ]
        self._table = np.ascontiguousarray(np.vstack(tables))
        self._words, self._radius = np.empty(pairs, np.uint64), np.empty(pairs, np.float32)
        self._kept = np.empty((block // LANES + 1, joint.dimension + 1, LANES))
        with _lock:
            self._engine, self._draw, self._sift = _compile(write_source(joint, nodes, block))

    def __call__(self, random: "Generator", blocks: int) -> Array:
        """Draw `blocks` blocks from the generator, and return the u that may fail, in columns."""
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
def _compile(source: str) -> tuple[Any, Any, Any]:
    """Return the engine, which must outlive its code, and the functions `draw` and `sift`."""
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
