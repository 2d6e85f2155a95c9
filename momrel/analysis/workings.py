"""What an analysis has built on the way to its result, kept so that a report can draw it."""

from typing import TYPE_CHECKING

from momrel.case.case import Case
from momrel.methods.problem import Problem
from momrel.problem.space import Space
from momrel.results import RunResult

if TYPE_CHECKING:
    from momrel.methods.assessment.estimate import Estimate
    from momrel.problem.timeline import CaseTimeline


class Workings:
    """The case as it was solved, its normal space, and its g(u) or its sampled lives.

    They can be large and may hold the user's functions, so a pickled result has None instead.
    """

    def __init__(
        self,
        case: Case,
        space: Space,
        problem: Problem | None,
        lives: "tuple[CaseTimeline, Estimate] | None" = None,
    ) -> None:
        self.case, self.lives = case, lives
        self.space, self.fitted = space, space.fitted[bool(case.time) :]
        # A model is closed when its study ends, and must never be run for the sake of a figure.
        self.problem = None if case.model else problem

    @classmethod
    def of(cls, run: RunResult) -> "Workings":
        """Return those of an analysis that has just been made."""
        assert isinstance(run.workings, cls)
        return run.workings

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()

    def __deepcopy__(self, memo: object) -> "Workings":
        """Let copies of a result share these, since nothing changes them."""
        return self
