"""From a case to the problem g(u) that the methods are given."""

from momrel.analysis.context import Context
from momrel.case.case import Case
from momrel.errors import CaseError, listing
from momrel.expression.expression import Expression
from momrel.options import Options
from momrel.problem.expression_problem import ExpressionProblem
from momrel.problem.joint_problem import JointProblem
from momrel.problem.space import Space, build_space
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
    if unused := [name for i, name in enumerate(case.names) if i not in used]:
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
