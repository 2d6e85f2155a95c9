"""Each limit state of a system against a target of its own.

It is solved as the only limit state of the case, so it gets the usual check, warnings and verdict.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from momrel.case.case import Case, Targets
from momrel.options import Options
from momrel.results import Component, RunResult, Status, name_governing, worst
from momrel.studies.context import Context
from momrel.studies.run.few_tests import add_predictive, find_governing
from momrel.studies.run.solving import solve
from momrel.verdict.judgement import judge
from momrel.warnings import Caution

_UNDECIDED = "target-undecided"


def judge_components(
    whole: RunResult, case: Case, targets: Targets, settings: Options, context: Context
) -> RunResult:
    """Add the verdict of each limit state that has a target. The case is met if all are."""
    components, lives = dict(whole.components or {}), [whole.life]
    runs = context.count_runs()
    for name, target in targets.each.items():
        if whole.status == "interrupted":
            return whole
        options = settings._replace(target_beta=target, sensitivities=False, trace=False)
        try:
            alone = case.with_only(name)
            run = solve(alone, options, context.begin_analysis())
            run = add_predictive(run, alone, options, context)
        except KeyboardInterrupt:
            return replace(whole, status="interrupted")
        if run.status == "interrupted":
            return replace(whole, status="interrupted")
        own = run.warnings
        if run.error:
            own += (Caution("method-failed", run.error.message),)
        judged = find_governing(run).judged_beta
        components[name] = Component(run.results, own, run.beta, run.pf, target, run.status, judged)
        lives.append(run.life)
        if case.time and case.time.survived and not run.error:
            components[name], lives = _judge_given_survival(whole, name, options, own), []
        if run.error and not whole.error:
            error = type(run.error)(f"in {name}, {run.error.message}", run.error.line, case.path)
            whole = replace(whole, error=error)
    return replace(
        whole,
        status=worst([whole.status, *(part.status for part in components.values() if part.status)]),
        components=components,
        system_status=None if targets.system is None else whole.status,
        governing=name_governing(components),
        warnings=tuple(_gather_warnings(whole, components)),
        life=min((life for life in lives if life is not None), default=None),
        model_runs=(whole.model_runs or 0) + context.count_runs() - runs,
    )


def _judge_given_survival(
    whole: RunResult, name: str, options: Options, own: Sequence[Caution]
) -> Component:
    """Judge what the system's analysis found, since it is the whole system that has survived.

    The doubts of that analysis bar the target, and so do those of the limit state's `own`.
    """
    predictive = whole.statistical.run if whole.statistical else None
    parts, statuses, warnings = list[Component](), list[Status](), list[Caution]()
    for run in filter(None, (whole, predictive)):
        parts.append(part := (run.components or {}).get(name, Component({}, ())))
        if all(result.status == "failed" for result in part.results.values()):
            statuses.append("unmet")
            warnings.append(Caution(_UNDECIDED, "it has no β of its own; raise --max-evaluations"))
            continue
        cautions = [c for c in (*run.warnings, *own) if c.code != _UNDECIDED]
        verdict = judge(part.results, options, cautions)
        statuses.append("ok" if verdict.meets_target else "unmet")
        warnings += (c for c in verdict.warnings if run is whole or c.severity == "doubt")
    return parts[0]._replace(
        warnings=tuple(dict.fromkeys(warnings)),
        target_beta=options.target_beta,
        status=worst(statuses),
        judged_beta=min((part.beta for part in parts if part.beta is not None), default=None),
    )


def _gather_warnings(whole: RunResult, components: Mapping[str, Component]) -> Iterator[Caution]:
    """Yield each warning once. A target that is plainly missed leaves nothing undecided."""
    judged = {name: part for name, part in components.items() if part.status}
    verdicts = [(whole.status, whole.warnings), *((p.status, p.warnings) for p in judged.values())]
    is_missed = any(
        status == "unmet" and all(c.code != _UNDECIDED for c in own) for status, own in verdicts
    )
    warnings = dict.fromkeys(whole.warnings)
    for name, part in judged.items():
        for caution in part.warnings:
            if caution not in whole.warnings:
                warnings[caution.within(name)] = None
    return (c for c in warnings if not (is_missed and c.code == _UNDECIDED))
