"""What is left of β once the uncertainty of a few test results is allowed for.

A case may take a fit to its tests as the truth: data with no distribution has the L-moment fit, and
`estimate: ml` has the best one. It is then solved a second time with predictive distributions, and
a target needs both answers.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.case import Case
from momrel.errors import listing, located
from momrel.methods.registry import STATISTICAL, DefaultMethods
from momrel.options import Options
from momrel.results import RunResult, Statistical, worst
from momrel.studies.context import Context
from momrel.studies.run.solving import solve
from momrel.studies.run.workings import Workings
from momrel.transform.measurements import ENOUGH
from momrel.transform.tested import rests_on_tests
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.transform.inference.predictive import Predictive

_PREDICTIVE = "the analysis that allows for the few tests"
# The first analysis has searched the same limit state for failure, so the second can do less.
_EFFORT = 0.1
_STRONG = 0.3  # A weaker correlation of the errors of the tests moves β by less than about 0.1.


def solve_with_tests(case: Case, settings: Options, context: Context) -> RunResult:
    """Solve a case, and add `statistical` if a variable rests on test results."""
    declared = solve(case, settings, context)
    return add_details(add_predictive(declared, case, settings, context), settings)


def add_predictive(
    declared: RunResult, case: Case, settings: Options, context: Context
) -> RunResult:
    """Add just the predictive β to the case's analysis, which is all that a search needs."""
    if declared.status == "interrupted" or not any(
        rests_on_tests(variable.knowledge) for variable in case.variables
    ):
        return declared
    workings = Workings.of(declared)
    tested, predictive = list_predictive(case), declared
    taken_as_true = [i for i, known in tested.items() if known is not case.variables[i].knowledge]
    if taken_as_true:
        from momrel.studies.run.stand_ins import with_predictive

        changed = with_predictive(case, tested, workings.space)
        options = settings._replace(sensitivities=False, trace=False)
        try:
            predictive = solve(changed, options, context.begin_analysis()._replace(effort=_EFFORT))
        except KeyboardInterrupt:
            return replace(declared, status="interrupted")
    statistical = Statistical(
        beta=predictive.beta,
        pf=predictive.pf,
        confidence=settings.confidence,
        tests={case.names[index]: round(known.count) for index, known in tested.items()},
        taken_as_true=tuple(case.names[index] for index in taken_as_true),
        run=None if predictive is declared else predictive,
    )
    variables = dict(declared.variables)
    for index, known in tested.items():
        name = case.names[index]
        variables[name] = replace(variables[name], families=known.families)
    result = replace(declared, variables=variables, statistical=statistical)
    if predictive is not declared:
        result = _judge_both(result, predictive, settings)
        result = replace(
            result, model_runs=(declared.model_runs or 0) + (predictive.model_runs or 0)
        )
    return replace(result, warnings=(*result.warnings, *_warn_of_correlation(case, tested)))


def add_details(result: RunResult, settings: Options) -> RunResult:
    """Add the lower bound, the fit's β, and what more tests would bring."""
    if not result.statistical or result.status == "interrupted":
        return result
    from momrel.studies.run.value_of_tests import describe_tests, find_fitted_beta

    predictive = result.statistical.run or result
    workings = Workings.of(predictive)
    tested = list_predictive(workings.case)
    try:
        statistical = describe_tests(result.statistical, predictive, tested, settings)
        if result.basis != STATISTICAL:
            statistical = replace(statistical, beta_fit=find_fitted_beta(result, settings))
    except KeyboardInterrupt:
        return replace(result, status="interrupted")
    return replace(result, statistical=statistical)


def list_predictive(case: Case) -> "dict[int, Predictive]":
    """Return the predictive distribution of each variable that rests on tests, by its index."""
    from momrel.transform.inference.predictive import predict

    found = {}
    for index, variable in enumerate(case.variables):
        if rests_on_tests(variable.knowledge):
            with located(variable.line, about=variable.name):
                found[index] = predict(variable.knowledge, variable.modifiers)
    return found


def _warn_of_correlation(case: Case, tested: "Mapping[int, Predictive]") -> Iterator[Caution]:
    """Warn that the copula also ties the errors of a few tests, as only paired tests do."""
    rho = np.eye(len(case.names)) if case.correlation.from_data else case.correlation.rho.copy()
    for copula in case.copulas:  # A copula counts as the Gaussian one with the same τ.
        pair = [copula.first, copula.second]
        rho[pair, pair[::-1]] = np.sin(np.pi / 2 * copula.tau)
    names = [
        case.names[index]
        for index, known in tested.items()
        if known.count < ENOUGH and np.count_nonzero(np.abs(rho[index]) >= _STRONG) > 1
    ]
    if names:
        yield Caution(
            "correlation-approximate",
            f"the predictive β lets the correlation of {listing(names)} act on the error of the "
            "few tests too, as if they were paired; if they were not, see the lower bound, which "
            "does not",
        )


def _judge_both(declared: RunResult, predictive: RunResult, settings: Options) -> RunResult:
    """Let a target need both analyses. If the fit has no β, quote the predictive one."""
    if predictive.status == "interrupted":
        return replace(declared, status="interrupted")
    known = {caution.code for caution in declared.warnings if caution.severity == "doubt"}
    doubts = [c for c in predictive.warnings if c.severity == "doubt"]
    is_named = not isinstance(settings.methods, DefaultMethods | None)
    if declared.beta is None and predictive.beta is not None and not is_named:
        return _quote_predictive(declared, predictive)
    warnings = [*declared.warnings, *(c.within(_PREDICTIVE) for c in doubts if c.code not in known)]
    status = declared.status
    if settings.target_beta is not None:
        status = worst([status, "ok" if predictive.status == "ok" else "unmet"])
        if predictive.status == "unmet" and "target-undecided" not in {c.code for c in doubts}:
            # The target is then plainly missed, whatever the fit leaves open.
            warnings = [c for c in warnings if c.code != "target-undecided"]
    if predictive.error and not declared.error:
        code = "method-failed" if settings.target_beta is None else "target-undecided"
        warnings.append(Caution(code, predictive.error.message).within(_PREDICTIVE))
    lives = [run.life for run in (declared, predictive) if run.life is not None]
    return replace(declared, status=status, warnings=tuple(warnings), life=min(lives, default=None))


def _quote_predictive(declared: RunResult, predictive: RunResult) -> RunResult:
    """Quote the predictive answer. The warnings about the fit's own tail then have no bearing."""
    assert predictive.basis
    quoted = predictive.results[predictive.basis]
    own = [c for c in predictive.warnings if c not in declared.warnings]
    kept = {*Workings.of(declared).space.cautions, *predictive.warnings}
    earlier = [
        caution if caution in kept else caution.with_severity("note")
        for caution in declared.warnings
        if caution.code != "target-undecided"
    ]
    return replace(
        declared,
        status=predictive.status,
        beta=predictive.beta,
        pf=predictive.pf,
        basis=STATISTICAL,
        checked=predictive.checked,
        error=predictive.error,
        has_evidence=predictive.has_evidence,
        evidence=predictive.evidence,
        time=predictive.time,
        history=predictive.history,
        life=predictive.life,
        warnings=(*earlier, *own),
        results={**declared.results, STATISTICAL: replace(quoted, label="Predictive", warnings=())},
    )


def find_governing(result: RunResult) -> RunResult:
    """Return the analysis with the lower β, which is the one that a design must satisfy."""
    predictive = result.statistical.run if result.statistical else None
    if predictive is None or result.status == "interrupted":
        return result
    if result.basis == STATISTICAL or predictive.beta is None:
        return predictive
    own, other = result.judged_beta, predictive.judged_beta
    return predictive if own is not None and other is not None and other < own else result
