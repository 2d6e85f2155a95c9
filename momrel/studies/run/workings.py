"""What one analysis builds on the way to its result: its problem, its findings and its workings."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from momrel.case.case import Case
from momrel.errors import CaseError, listing
from momrel.expression.expression import Expression
from momrel.methods.problem import Problem
from momrel.options import Options
from momrel.problem.expression_problem import ExpressionProblem
from momrel.problem.joint_problem import JointProblem
from momrel.problem.space import Space, build_space
from momrel.results import Component, MethodResult, RunResult, SamplingResult
from momrel.studies.context import Context
from momrel.warnings import Caution


def prepare(case: Case, options: Options, context: Context) -> tuple[Space, JointProblem]:
    """Return the case's normal space, which holds the warnings so far, and its g(u)."""
    space = build_space(case, options)
    if case.limit_state is None:
        other = "; or use 'momrel moments' for its responses" if case.responses else ""
        raise CaseError(
            "the case has no limit_state; add one that is 0 or less at failure, as in "
            f"limit_state: R - S{other}",
            1 if case.path else None,
        )
    problem = build_problem(case, space, case.limit_state, context)
    used = set(problem.used) | ({0} if case.time else set())
    for observation in case.evidence:
        used.update(build_problem(case, space, observation.quantity, context).used)
    for field in case.fields:  # It is usual to need only some of a field's points.
        if used.intersection(points := range(field.start, field.start + field.size)):
            used.update(points)
    unused = [name for i, name in enumerate(case.names) if i not in used]
    if unused and not case.is_part:  # One limit state of several may well leave out some.
        message = (
            f"the limit state does not use {listing(unused)}; check that nothing is missing from it"
        )
        space.cautions.append(Caution("unused-variable", message))
    return space, problem


def build_problem(
    case: Case, space: Space, limit_state: Expression, context: Context
) -> JointProblem:
    """Return g(u) for the case's limit state, or for one component of its system."""
    if not context.runner:
        return ExpressionProblem(case.names, space.joint, limit_state, space.mixing)
    from momrel.problem.model_problem import ModelFunction, ModelProblem

    return ModelProblem(
        case.names, space.joint, ModelFunction(limit_state, case, context.runner), space.mixing
    )


class Findings(NamedTuple):
    """The methods' results so far, with the problems that they were given."""

    problem: JointProblem
    results: Mapping[str, MethodResult]
    parts: Mapping[str, JointProblem] = {}  # The problems of a system's components.
    components: Mapping[str, Component] | None = None
    system_bounds: tuple[float, float] | None = None

    @property
    def is_interrupted(self) -> bool:
        return any(isinstance(r, SamplingResult) and r.interrupted for r in self.results.values())


if TYPE_CHECKING:
    from momrel.studies.run.sampled import SampledCase


class Workings:
    """The case as it was solved, its normal space, its g(u) and its samples.

    They can be large and may hold the user's functions, so a pickled result has None instead.
    """

    def __init__(
        self,
        case: Case,
        space: Space,
        problem: Problem | None,
        sample: "Callable[[], SampledCase] | None" = None,
    ) -> None:
        self.case, self._sample = case, sample
        self.space, self.fitted = space, space.fitted[bool(case.time) :]
        # A model is closed when its study ends, and must never be run for the sake of a figure.
        self.problem = None if case.model or case.has_history else problem

    def sample(self) -> "SampledCase":
        """Return the case's weighted samples. A model must have been answered by sample paths."""
        assert self._sample
        return self._sample()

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
