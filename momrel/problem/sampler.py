"""The sampler evaluates g on buffers of normal draws, as `methods.problem.Sampler` asks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momrel.expression.expression import Expression
from momrel.methods.problem import Screen
from momrel.numerics import Array
from momrel.problem.function_of_x import FunctionOfX
from momrel.transform.dependence.mixing import Mixing
from momrel.transform.joint import Joint
from momrel.warnings import Caution


class JointSampler(NamedTuple):
    """This takes draws through a mixing, the joint map and the limit state."""

    joint: Joint
    limit_state: FunctionOfX
    mixing: Mixing
    fixed_block: int | None = None  # None leaves it to the size of the cache.
    is_plain: bool = True  # Plain Monte Carlo may round x, unlike a method that looks closely at g.

    @property
    def dimension(self) -> int:
        return self.mixing.dimension

    @property
    def block(self) -> int:
        if self.fixed_block:
            return self.fixed_block
        from momrel.methods.sampling.chunks import block_size

        # It must suit the taller buffer.
        return block_size(max(self.mixing.dimension, len(self.joint.marginals)))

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

    def screen(self) -> Screen | Caution | None:
        if self.mixing is not self.joint.mixing or not isinstance(self.limit_state, Expression):
            return None
        from momrel.problem.compiled import compile_screen

        return compile_screen(self.joint, self.limit_state.nodes, self.block)

    def point(self, draw: Array) -> Array:
        return self.joint.u_of_draw(draw, self.mixing)
