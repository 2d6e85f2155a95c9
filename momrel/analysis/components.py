"""A system's components one by one, and its first- and second-order Pf from theirs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from momrel.case.case import System
from momrel.methods.job import Job
from momrel.methods.problem import Problem
from momrel.methods.registry import method_named, run_methods
from momrel.numerics import Array, normal
from momrel.results import Caution, Component, FormResult, MethodResult, SamplingResult, SormResult

_OF_THE_WHOLE = ("origin-fails", "undefined-region")  # the warnings that outlast the integral
_MOST_SAMPLED = 12  # components
_LEAST_BUDGET = 2_000_000


def with_components(
    system: System, parts: Mapping[str, Problem], job: Job, results: Mapping[str, MethodResult]
) -> tuple[dict[str, MethodResult], dict[str, Component], tuple[float, float] | None]:
    """From the results on the whole: those to report, each component's, and a series' bounds."""
    from momrel.methods.approximate.tangent_planes import ditlevsen

    # A component that hardly ever fails is not worth more samples than the system took.
    least = 100 * job.problem.dimension if job.problem.uses_model else _LEAST_BUDGET
    spent = max([least, *(result.evaluations for result in results.values())])
    options = job.options._replace(
        max_evaluations=min(job.options.max_evaluations, spent), trace=False
    )
    components = {}
    methods = [name for name in results if len(parts) <= _MOST_SAMPLED or name in ("form", "sorm")]
    for name, problem in parts.items():
        own = run_methods(Job.of(problem, options, job.progress, job.cluster), methods)
        if any(
            isinstance(result, SamplingResult) and result.interrupted for result in own.values()
        ):
            raise KeyboardInterrupt
        components[name] = Component(
            own, tuple(c for result in own.values() for c in result.warnings)
        )

    combined, bounds = dict(results), None
    for method in ("form", "sorm"):
        if method in results:
            combined[method] = _integrated(system, method, results[method], components)
    if system.is_series and "form" in results and combined["form"].status == "ok":
        bounds = ditlevsen(*_planes("form", components))
    return combined, components, bounds


def _planes(method: str, components: Mapping[str, Component]) -> tuple[Array, Array]:
    forms = [component.results["form"] for component in components.values()]
    return (
        np.array([component.results[method].beta for component in components.values()]),
        np.array([form.direction for form in forms if isinstance(form, FormResult)]),
    )


def _integrated(
    system: System, method: str, whole: MethodResult, components: Mapping[str, Component]
) -> MethodResult:
    from momrel.methods.approximate.tangent_planes import system_probability

    parts = {name: component.results[method] for name, component in components.items()}
    reason = next((f"in {name}, {r.reason}" for name, r in parts.items() if r.beta is None), None)
    pf = None if reason else system_probability(*_planes(method, components), system.cut_sets)
    if not reason and (pf is None or not 0 < pf < 1):
        pf, reason = (
            None,
            "the cut sets are too many for the integral"
            if pf is None
            else f"the components' tangent planes give Pf = {pf:g}",
        )
    kept = (
        whole
        if isinstance(whole, FormResult)
        else SormResult(
            status="ok",
            evaluations=0,
            label=method_named(method).label,
            title=method_named(method).label,
        )
    )
    return replace(
        kept,
        status="failed" if reason else "ok",
        beta=None if pf is None else normal.beta_of(pf),
        pf=pf,
        reason=reason,
        curvatures=None,
        evaluations=whole.evaluations + sum(part.evaluations for part in parts.values()),
        warnings=() if reason else tuple(_cautions(whole, parts)),
    )


def _cautions(whole: MethodResult, parts: Mapping[str, MethodResult]) -> Iterator[Caution]:
    yield from (caution for caution in whole.warnings if caution.code in _OF_THE_WHOLE)
    for name, part in parts.items():
        for caution in part.warnings:
            if caution.code not in _OF_THE_WHOLE:
                yield caution.within(name)
