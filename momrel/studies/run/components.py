"""A system's components one by one, and its first- and second-order Pf from theirs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from momrel.case.case import System
from momrel.methods.job import Job
from momrel.methods.problem import Problem
from momrel.methods.registry import default_methods, method_named, name_of_order, run_methods
from momrel.numerics import Array, normal
from momrel.results import (
    Component,
    Coordinate,
    FormResult,
    MethodResult,
    SamplingResult,
    SormResult,
    find_result,
)
from momrel.studies.run.workings import Findings
from momrel.verdict.basis import choose_basis
from momrel.warnings import Caution


class ComponentTuning:
    """Tuned constants of the analysis of a system's components."""

    # Sampling each component costs about as much as the system, so more get only approximations.
    most_sampled = 12
    # Share of the usual effort. The whole system has been searched, so a component needs less.
    effort = 0.25
    # Evaluations that a component may have even where the system took fewer. They trade precision
    # against time. A model's budget is for each dimension.
    least_budget, least_model_budget = 2_000_000, 100
    # A limit state is 0 at a point if it has this share left of its value at the origin. A tangent
    # plane only approximates its limit state, so it is allowed more.
    left, left_of_plane = 1e-3, 0.03


# These warnings about the whole limit state still hold when its Pf comes from the components.
_OF_THE_WHOLE = ("origin-fails", "undefined-region")


def analyse_components(
    system: System, parts: Mapping[str, Problem], job: Job, results: Mapping[str, MethodResult]
) -> tuple[dict[str, MethodResult], dict[str, Component], tuple[float, float] | None]:
    """Run the methods on each component, given their `results` on the whole system.

    Return the system's results, the components, and Ditlevsen's bounds if it is a series system.
    """
    from momrel.methods.approximate.tangent_planes import bound_series_pf

    # A component that hardly ever fails is not worth more samples than the system took.
    least = (
        ComponentTuning.least_model_budget * job.problem.dimension
        if job.problem.uses_model
        else ComponentTuning.least_budget
    )
    spent = max([least, *(result.evaluations for result in results.values())])
    options = job.options._replace(
        max_evaluations=min(job.options.max_evaluations, spent), trace=False
    )
    components = {}
    approximations = [name for name in results if method_named(name).order]
    methods = [name for name in results if method_named(name).is_for_components]
    methods = methods if len(parts) <= ComponentTuning.most_sampled else approximations
    is_checked = any(method_named(name).replaces_check for name in results)
    for name, problem in parts.items():
        part = Job.of(problem, options, job.progress, job.cluster)
        components[name] = _summarise(
            run_methods(part._replace(is_checked_later=is_checked), methods)
        )
    combined, bounds = dict(results), None
    for method in approximations:
        combined[method] = _integrate(system, method, results[method], components)
    first_order = name_of_order(1)
    if isinstance(form := combined.get(first_order), FormResult):
        combined[first_order] = name_modes(form, system, components, job.problem.uses_model)
    if system.is_series and first_order in combined and combined[first_order].status == "ok":
        bounds = bound_series_pf(*_list_planes(first_order, components))
    return combined, components, bounds


def sample_components(system: System, job: Job, found: Findings) -> dict[str, Component]:
    """Find each component's Pf, given the evidence and the known survival of the whole system."""
    from momrel.studies.run.sampled import make_path_job

    components = {name: Component({}, ()) for name in system.components}
    if not (basis := choose_basis(found.results)):
        return components
    spent = max(ComponentTuning.least_budget, found.results[basis].evaluations)
    limit = spent if job.goal else min(spent, job.options.max_evaluations)
    for name, formula in system.components.items():
        whole: Any = job.goal.paths if job.goal else job.problem.paths
        paths = whole.of_output(formula)
        if job.goal and not (paths := job.goal.learn_further(paths, formula)):
            continue
        part = make_path_job(paths, job.options._replace(max_evaluations=limit))
        method = default_methods("expression")[-1] if job.goal else basis
        result = run_methods(part._replace(effort=ComponentTuning.effort), [method])[method]
        components[name] = _summarise({basis: result})
    return components


def _summarise(results: Mapping[str, MethodResult]) -> Component:
    if any(isinstance(each, SamplingResult) and each.interrupted for each in results.values()):
        raise KeyboardInterrupt
    warnings = tuple(caution for result in results.values() for caution in result.warnings)
    quoted = results[basis] if (basis := choose_basis(results)) else None
    if quoted is None or quoted.status != "ok":
        return Component(results, warnings)
    return Component(results, warnings, quoted.beta, quoted.pf)


def _list_planes(method: str, components: Mapping[str, Component]) -> tuple[Array, Array]:
    """Return each component's β by this method, and the direction of its tangent plane."""
    forms = [find_result(component.results, FormResult) for component in components.values()]
    return (
        np.array([component.results[method].beta for component in components.values()]),
        np.array([form.direction for form in forms if form]),
    )


def _integrate(
    system: System, method: str, whole: MethodResult, components: Mapping[str, Component]
) -> MethodResult:
    """Return the system's result by this approximation, from its components' planes."""
    from momrel.methods.approximate.tangent_planes import integrate_system

    parts = {name: component.results[method] for name, component in components.items()}
    reason = next((f"in {name}, {r.reason}" for name, r in parts.items() if r.beta is None), None)
    pf = None if reason else integrate_system(*_list_planes(method, components), system.cut_sets)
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
        warnings=() if reason else tuple(_gather_warnings(whole, parts)),
    )


def _gather_warnings(whole: MethodResult, parts: Mapping[str, MethodResult]) -> Iterator[Caution]:
    yield from (caution for caution in whole.warnings if caution.code in _OF_THE_WHOLE)
    for name, part in parts.items():
        for caution in part.warnings:
            if caution.code not in _OF_THE_WHOLE:
                yield caution.within(name)


def name_modes(
    form: FormResult, system: System, components: Mapping[str, Component], uses_model: bool
) -> FormResult:
    """Add the names. A model is not run for them: its components' tangent planes stand in."""
    if not form.design_point:
        return form

    def is_zero(name: str, point: Mapping[str, Coordinate]) -> bool:
        if not (own := find_result(components[name].results, FormResult)):
            return False
        if not uses_model:
            g = system.components[name](np.array([[at.x] for at in point.values()]))
            return bool(abs(g[0]) <= ComponentTuning.left * abs(own.at_origin))
        u = form.u if point is form.design_point else np.array([at.u for at in point.values()])
        if own.beta is None or own.direction is None or len(u) != len(own.direction):
            return False
        return bool(
            abs(own.beta - own.direction @ u) <= ComponentTuning.left_of_plane * abs(own.beta)
        )

    points = [form.design_point, *(other.design_point for other in form.other_design_points)]
    return replace(
        form, modes=tuple(tuple(name for name in components if is_zero(name, p)) for p in points)
    )
