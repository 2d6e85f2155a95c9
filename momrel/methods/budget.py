"""The budget of evaluations, and the view of g(u) that charges each evaluation to it."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

from momrel.methods.problem import BlackBox, Piece, Problem, Uneven
from momrel.numerics import Array


class BudgetSpent(Exception):
    """A search has asked for more evaluations than are left."""


class Budget:
    """The number of evaluations that a method may make, and has made.

    A budget may be a part of a larger one, which is then charged with it.
    """

    def __init__(self, limit: int, whole: "Budget | None" = None) -> None:
        self.limit, self.spent, self._whole = limit, 0, whole

    @property
    def left(self) -> int:
        return self.limit - self.spent

    def charge(self, evaluations: int) -> None:
        self.spent += evaluations
        if self._whole:
            self._whole.charge(evaluations)


class CountedProblem:
    """A problem whose every evaluation is charged to a budget.

    A sampler plans its work to fit the budget. A search cannot know how much it will need, so it
    takes a `strict` view, which raises `BudgetSpent` in place of an evaluation too many.
    """

    def __init__(self, problem: Problem, budget: Budget, strict: bool = False) -> None:
        self.uncounted: Problem = (
            problem.uncounted if isinstance(problem, CountedProblem) else problem
        )
        self.budget, self._strict = budget, strict
        # Members that evaluate nothing are passed on unchanged.
        self.dimension, self.cost, self.sampler = problem.dimension, problem.cost, problem.sampler
        self.uses_model, self.inner_quantities = problem.uses_model, problem.inner_quantities
        self.has_sorting, self.paths = problem.has_sorting, problem.paths
        self.inner_values, self.start = problem.inner_values, problem.start
        self.coordinates, self.describe = problem.coordinates, problem.describe
        self.x, self.with_function = problem.x, problem.with_function
        self._last_valued: Array | None = None
        self._last_sloped: Array | None = None

    @property
    def axes(self) -> Sequence[int]:
        return self.uncounted.axes

    @property
    def black_box(self) -> BlackBox:
        """The black box. Its caller must `charge` its runs."""
        return self.uncounted.black_box

    @property
    def uneven(self) -> Sequence[Uneven]:
        return self.uncounted.uneven

    @property
    def gradient_runs(self) -> int:
        return self.uncounted.gradient_runs

    def charge(self, evaluations: int) -> None:
        if self._strict and evaluations > self.budget.left:
            raise BudgetSpent
        self.budget.charge(evaluations)

    def values(self, u: Array) -> Array:
        self.charge(u.shape[1])
        return self.uncounted.values(u)

    def observe(self, u: Array) -> Array:
        self.charge(u.shape[1])
        return self.uncounted.observe(u)

    def value_at(self, u: Array) -> float:
        """Return g at one point. A `tangent` there next is charged only for the gradient."""
        self._last_valued = u
        return float(self.values(u[:, None])[0])

    def bind(self, u: Array) -> Callable[[], Array]:
        evaluate = self.uncounted.bind(u)

        def evaluate_and_charge() -> Array:
            self.charge(u.shape[1])
            return evaluate()

        return evaluate_and_charge

    def tangent(self, u: Array) -> tuple[float, Array]:
        if u is not self._last_sloped:  # A model remembers the runs that it has just made.
            self.charge(self.gradient_runs + (u is not self._last_valued))
        self._last_sloped = u if self.uses_model else None
        return self.uncounted.tangent(u)

    def widen_differences(self, step: float) -> None:
        self._last_sloped = None
        self.uncounted.widen_differences(step)

    def hessian(self, u: Array) -> Array:
        count = len(self.axes) if self.uses_model else 0
        self.charge(count * (count + 1))
        return self.uncounted.hessian(u)

    def piece(self, u: Array) -> Piece | None:
        piece = self.uncounted.piece(u)
        return _CountedPiece(piece, self) if piece else None


class _CountedPiece(NamedTuple):
    piece: Piece
    problem: CountedProblem

    @property
    def key(self) -> Hashable:
        return self.piece.key

    @property
    def size(self) -> int:
        return self.piece.size

    def tangent(self, u: Array) -> tuple[float, Array]:
        self.problem.charge(1)
        return self.piece.tangent(u)

    def borders(self, u: Array) -> tuple[Array, Array]:
        return self.piece.borders(u)

    def neighbours(self, u: Array) -> Iterator[Piece]:
        return (_CountedPiece(piece, self.problem) for piece in self.piece.neighbours(u))
