"""dβ/dθ from the design point, with no new search.

With u held there, dβ/dθ = (∂g/∂θ)/|∇g|. The derivative is a central difference of the case read
again with θ moved, so it serves every parameter, transform and correlation alike. A system's β
also depends on how its planes turn, so there each design point takes a few steps to follow θ.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.case import Case
from momrel.case.parameters import declared_values, with_parameters
from momrel.case.vector import stem
from momrel.errors import CaseError, listing
from momrel.methods.approximate.noise import choose_step
from momrel.methods.approximate.search import Point, search
from momrel.methods.problem import Problem
from momrel.methods.registry import name_of_order
from momrel.numerics import Array, normal
from momrel.options import Options
from momrel.problem.joint_problem import JointProblem
from momrel.problem.marginals import summarise_variables
from momrel.problem.space import Space, build_space
from momrel.results import FormResult, find_result
from momrel.studies.context import Context
from momrel.studies.run import counts
from momrel.studies.run.workings import Findings, build_problem
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.external.runner import Runner
    from momrel.studies.run.sampled import SampledCase


class SensitivityTuning:
    """Tuned constants of the finite differences for sensitivities."""

    # Relative step, which keeps both the truncation and the rounding error small.
    step = 1e-4
    # A rough model needs a step that stands out of its noise: this multiple of it, up to a limit.
    step_over_noise, longest_step = 20, 0.3
    # A sampled β needs a longer step. It is shortened, in a few tries, if it changes β by too much.
    sampled_step, sampled_tries, most_change = 0.15, 3, 0.3
    # With this many times the usual paths, a slope is good to about 3%.
    sampled_paths = 7
    # That needs some step to change β by this much, which is ten times the noise of those paths.
    least_change = 0.04


# These parameters move a variable as a whole, so their step is measured by its scatter.
_PLACES = ("mean", "location", "loc", "lower", "upper", "mode", "l1")


def add_sensitivities(
    case: Case, options: Options, context: Context, space: Space, found: Findings
) -> tuple[Findings, list[Caution]]:
    """Return the findings with dβ/dθ in FORM's result, or with a warning that says why not."""
    whole = found.results.get(first_order := name_of_order(1))
    if stepped := [each.name for each in found.problem.uneven if each.has_steps]:
        message = f"sensitivities need a gradient, which {listing(stepped)} cannot give"
        return found, [Caution("kink", f"{message}; use 'momrel sweep'", "check")]
    if not isinstance(whole, FormResult) or whole.status != "ok":
        return found, []
    analyses = [part.results for part in (found.components or {}).values()] or [found.results]
    forms = [form for results in analyses if (form := find_result(results, FormResult))]
    if any(form.at_corner for form in forms):
        message = "sensitivities need a smooth design point; use 'momrel sweep' for this one"
        return found, [Caution("kink", message, "check")]
    declared = declared_values(case)
    slopes = find_slopes(case, options, context, space, forms, declared)
    whole = replace(whole, sensitivities=slopes, parameter_values=declared)
    return found._replace(results={**found.results, first_order: whole}), []


def find_slopes(
    case: Case,
    options: Options,
    context: Context,
    space: Space,
    forms: Sequence[FormResult],
    values: Mapping[str, float],
    adapt: Callable[[Case], Case] = lambda case: case,
) -> dict[str, float | None]:
    """Return dβ/dθ for the parameters with these `values`, from smooth design points.

    `adapt` makes of a case as it is read the one that was solved, such as one of its components.
    """

    def problems_of(read: Case) -> list[JointProblem]:
        moved = build_space(changed := adapt(read), options._replace(sampler="cholesky"))
        parts = changed.system.components.values() if changed.system else [changed.limit_state]
        return [build_problem(changed, moved, part, context) for part in parts if part]

    return _differentiate(case, values, forms, problems_of, space, context.runner)


def _differentiate(
    case: Case,
    declared: Mapping[str, float],
    forms: Sequence[FormResult],
    problems_of: Callable[[Case], Sequence[JointProblem]],
    space: Space,
    runner: "Runner | None",
) -> dict[str, float | None]:
    """Return dβ/dθ for each parameter, or None for one that cannot move either way.

    `forms` and `problems_of` have the one limit state, or each of a system's.
    """
    points = [form.u for form in forms]
    problems = problems_of(case)
    noise = max(form.noise or 0.0 for form in forms)
    for problem in problems if noise else ():
        problem.widen_differences(choose_step(noise, len(problem.axes)))
    bases = [Point(u, *problem.tangent(u)) for u, problem in zip(points, problems, strict=True)]
    # A model's last digits, and the system's integral, need a longer step.
    share = counts.MODEL_STEP if case.model or case.system else SensitivityTuning.step
    share = max(
        share, min(SensitivityTuning.step_over_noise * noise, SensitivityTuning.longest_step)
    )

    def beta(moved: Sequence[JointProblem]) -> float:
        held = [p.joint.carry(u, problems[0].joint) for p, u in zip(moved, points, strict=True)]
        if not case.system:
            return float(moved[0].values(held[0][:, None])[0]) / bases[0].steepness
        from momrel.methods.approximate.tangent_planes import integrate_system

        planes = [
            base._replace(g=float(p.values(u[:, None])[0]))
            if p.uses_model
            else _follow_design_point(p, u)
            for base, p, u in zip(bases, moved, held, strict=True)
        ]
        pf = integrate_system(
            np.array([p.beta for p in planes]),
            np.array([-p.normal for p in planes]),
            case.system.cut_sets,
        )
        return np.nan if pf is None else normal.beta_of(pf)

    middle = beta(problems)
    found: dict[str, float | None] = {}
    for name, value, scale in _list_parameters(case, declared, space):
        step = share * scale
        if runner and counts.is_given_whole(case, name, runner):
            point = {key: at.x for key, at in (forms[0].design_point or {}).items()}
            # A large number loses nothing by a whole step, so the model need not be asked.
            if step > counts.LONGEST_FRACTION or counts.is_count(case, name, runner, point):
                step = max(1, round(step))
        samples = [(0.0, middle)]
        for shift in (-step, step):
            try:
                with counts.excusing_failures(runner) if runner else nullcontext():
                    moved = problems_of(with_parameters(case, {name: value + shift}))
                    samples.append((shift, beta(moved)))
            except CaseError:
                continue
        found[name] = _find_slope(samples)
    return found


def _list_parameters(
    case: Case, declared: Mapping[str, float], space: Space
) -> Iterator[tuple[str, float, float]]:
    """Yield each parameter with its value, and the size of which its step is a share."""
    stds = {stem(name): summary.std for name, summary in summarise_variables(space.fitted).items()}
    values = dict(declared)
    for owner in dict.fromkeys(map(stem, case.names)):
        if f"{owner}.cov" in declared and f"{owner}.mean" in declared:
            values[f"{owner}.std"] = declared[f"{owner}.cov"] * abs(declared[f"{owner}.mean"])
    for name, value in values.items():
        owner, key = name.split(".")[0], name.split(".")[-1]
        std = stds.get(owner) if key in _PLACES and owner != name else None
        is_shape = key in ("skewness", "kurtosis", "excess_kurtosis") or name.startswith("rho.")
        size = 1.0 if is_shape and owner != name else min(std or np.inf, abs(value) or std or 1.0)
        yield name, value, size


def _find_slope(samples: Sequence[tuple[float, float]]) -> float | None:
    """Return the slope between the outermost shifts that have a β, or None if only one has."""
    known = sorted(sample for sample in samples if np.isfinite(sample[1]))
    return (known[-1][1] - known[0][1]) / (known[-1][0] - known[0][0]) + 0.0 if known[1:] else None


def find_sampled_slopes(
    case: Case, context: Context, space: Space, sampled: "SampledCase"
) -> tuple[dict[str, object], list[Caution]]:
    """Return the result's fields for dβ/dθ of a sampled β, by differences on the same samples.

    A parameter that changes what a model is given has no slope, since its surrogate cannot follow.
    """
    if (middle := sampled.result.beta) is None:
        return {}, []
    declared, slopes, largest = declared_values(case), dict[str, float | None](), 0.0

    def find_beta(name: str, value: float) -> float:
        with suppress(CaseError):
            changed = with_parameters(case, {name: value})
            is_same = changed.time == case.time and _list_given(changed, context) == _list_given(
                case, context
            )
            if (
                is_same
                and (beta := sampled.find_beta(changed, SensitivityTuning.sampled_paths))
                is not None
            ):
                return beta
        return np.nan

    for name, value, size in _list_parameters(case, declared, space):
        step = SensitivityTuning.sampled_step * size
        for _ in range(SensitivityTuning.sampled_tries):
            samples = [(shift, find_beta(name, value + shift)) for shift in (-step, step)]
            slopes[name] = slope = _find_slope([*samples, (0.0, middle)])
            if abs(slope or 0.0) * step <= SensitivityTuning.most_change:
                break
            step = SensitivityTuning.most_change / 2 / abs(slope or 1.0)
        largest = max(largest, abs(slope or 0.0) * step)
        context.progress("Sensitivities", len(slopes), len(declared))
    cautions = []
    if largest < SensitivityTuning.least_change:
        message = (
            "no parameter moves β by much more than its sampling error, so the sensitivities are "
            "rough; use 'momrel sweep' over a wider range"
        )
        cautions.append(Caution("few-failures", message))
    return {"sensitivities": slopes, "parameter_values": declared}, cautions


def _list_given(case: Case, context: Context) -> object:
    """Return what the model is given besides the variables themselves."""
    if not (case.model and context.runner):
        return None
    constants = [case.constants.get(name) for name in context.runner.constants]
    return constants, [formula.nodes for formula in case.model.definitions.values()]


def _follow_design_point(problem: Problem, u: Array) -> Point:
    return search(lambda at: Point(at, *problem.tangent(at)), u).points[-1]
