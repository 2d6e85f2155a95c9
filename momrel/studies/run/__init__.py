"""`run`: β, Pf and design points."""

from dataclasses import replace
from typing import Unpack

from momrel.case.case import Case, Targets
from momrel.estimates.partial_factors import add_partial_factors
from momrel.methods.problem import Progress
from momrel.options import Options, RunOptions
from momrel.results import RunResult
from momrel.studies.context import Context, open_context
from momrel.studies.run.few_tests import solve_with_tests
from momrel.studies.settings import settle, settle_targets


def run(
    case: Case, *, progress: Progress | None = None, **options: Unpack[RunOptions]
) -> RunResult:
    """Find the reliability index β and the failure probability Pf of a case.

    Args:
        case: The case, from `momrel.load`.
        progress: A function that is called with a label, the work done and the work expected.
        **options: The keys of `analysis:`, such as `methods` and `seed`. They beat the case's own.

    Returns:
        The answer to quote, each method's result and the warnings. An analysis with no answer
        raises nothing, so check `status`.

    Raises:
        CaseError: The case or an option is wrong.
    """
    settings = settle(case, options, "expression")
    with open_context(case, settings, progress) as context:
        result = solve_to_targets(case, settle_targets(case, options), settings, context)
    return replace(add_partial_factors(result), options=settle(case, options))


def solve_to_targets(
    case: Case, targets: Targets, settings: Options, context: Context
) -> RunResult:
    """Solve a case, and judge it and each of its limit states against these targets."""
    settings = settings._replace(target_beta=targets.system)
    result = solve_with_tests(case, settings, context)
    if not targets.each:
        return result
    from momrel.studies.run.targets import judge_components

    return judge_components(result, case, targets, settings, context)
