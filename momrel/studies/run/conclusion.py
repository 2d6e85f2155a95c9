"""From the methods' results to the result of `run`: the answer to quote, and the status."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from momrel.case.case import Case
from momrel.case.vector import stem
from momrel.errors import CaseError, listing
from momrel.methods.registry import DefaultMethods, method_named
from momrel.options import Options
from momrel.problem.fields import summarise_vectors
from momrel.problem.marginals import summarise_variables
from momrel.problem.space import Space
from momrel.results import MethodResult, PathResult, RunResult, Status, name_governing
from momrel.studies.context import Context
from momrel.studies.run.workings import Findings
from momrel.studies.settings import find_history_line
from momrel.verdict.judgement import judge
from momrel.warnings import Caution


def conclude(
    case: Case,
    space: Space,
    settings: Options,
    context: Context,
    found: Findings,
    cautions: Sequence[Caution],
) -> RunResult:
    """Choose the answer and the status. A method that was named must not fail."""
    failures = {} if found.is_interrupted else _explain_failures(found.results)
    named = () if isinstance(settings.methods, DefaultMethods) else settings.methods or ()
    is_refused = bool(failures.keys() & set(named))
    judged = settings._replace(target_beta=None) if is_refused else settings
    measured = _measure_target(case, found.results)
    verdict = judge(measured, judged, [*cautions, *_warn_of_period(case, judged)])
    quoted = found.results[verdict.basis] if verdict.basis else None
    status: Status = "ok" if verdict.meets_target else "unmet"
    error, warnings = None, verdict.warnings
    if quoted is None or is_refused:
        message = context.explain_failure("; ".join(failures.values()))
        status, error = "failed", CaseError(message, find_history_line(case), path=case.path)
    else:
        warnings += tuple(
            Caution("method-failed", message, "note" if verdict.checked else None)
            for message in failures.values()
        )
    result = RunResult(
        case=case.path,
        **case.particulars,
        status="interrupted" if found.is_interrupted else status,
        beta=quoted.beta if quoted else None,
        pf=quoted.pf if quoted and quoted.status == "ok" else None,
        basis=verdict.basis,
        warnings=warnings,
        error=error,
        checked=verdict.checked if quoted else None,
        model_runs=context.runner.runs - context.runner.earlier if context.runner else 0,
        target_beta=settings.target_beta,
        variables=summarise_variables(space.fitted[bool(case.time) :]),
        results=found.results,
        components=found.components,
        governing=name_governing(found.components) if found.components else None,
        system_bounds=found.system_bounds,
        vectors=summarise_vectors(case, space.modes),
        has_evidence=bool(case.evidence),
    )
    if not (case.time and verdict.basis and isinstance(quoted, PathResult) and quoted.curves):
        return result
    from momrel.estimates.history import describe_period, find_design_step, find_life, list_rows

    rows, step = list_rows(case.time, quoted.curves), find_design_step(case.time, quoted.curves)
    time = describe_period(
        case.time, measured[verdict.basis].beta, step if quoted.design_point else None
    )
    return replace(
        result, time=time, history=rows, life=find_life(case.time, rows, judged.target_beta)
    )


def _warn_of_period(case: Case, settings: Options) -> Iterator[Caution]:
    """Point out a target whose period may not be that of the loads."""
    if settings.target_beta is None or case.time or case.reference_period:
        return
    if names := [
        *dict.fromkeys(
            stem(v.name)
            for v in case.variables
            if v.lone_maximum == "return periods" or v.has_period
        )
    ]:
        yield Caution(
            "period-unstated",
            f"β is for just one period of {listing(names)}, which is a year where return periods "
            "declare it; if the target is for another, add reference_period: 50 years, or else say "
            "so with the period itself",
        )


def _measure_target(case: Case, results: Mapping[str, MethodResult]) -> Mapping[str, MethodResult]:
    """Return the results in the measure that a target is about, which may be the largest hazard."""
    if not (case.time and case.time.target == "hazard"):
        return results
    from momrel.estimates.history import as_worst_hazard

    return {name: as_worst_hazard(result) for name, result in results.items()}


def _explain_failures(results: Mapping[str, MethodResult]) -> dict[str, str]:
    return {
        name: f"{method_named(name).label} has no answer ({result.reason})"
        for name, result in results.items()
        if result.status == "failed"
    }
