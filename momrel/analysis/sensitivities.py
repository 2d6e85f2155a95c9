"""dβ/dθ from the design point, with no new search.

With u held there, dβ/dθ = (∂g/∂θ)/|∇g|. The derivative is a central difference of the case read
again with θ moved, so it serves every parameter, transform and correlation alike. A system's β
also depends on how its planes turn, so there each design point takes a few steps to follow θ.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING

import numpy as np

from momrel.analysis import counts
from momrel.case.case import Case
from momrel.case.parameters import with_parameters
from momrel.errors import CaseError
from momrel.methods.approximate.search import Point, search
from momrel.methods.problem import Problem
from momrel.numerics import Array, normal
from momrel.results import FormResult

if TYPE_CHECKING:
    from momrel.external.runner import Runner

_PLACES = ("mean", "location", "loc", "lower", "upper", "mode", "l1")  # they move x as a whole


def sensitivities(
    case: Case,
    declared: Mapping[str, float],
    forms: Sequence[FormResult],
    problems_of: Callable[[Case], Sequence[Problem]],
    stds: Mapping[str, float | None],
    runner: "Runner | None",
) -> dict[str, float | None]:
    """`forms` and `problems_of` have the one limit state, or each of a system's.

    None is for a parameter that cannot move either way.
    """
    points = [form.u for form in forms]
    problems = problems_of(case)
    bases = [Point(u, *problem.tangent(u)) for u, problem in zip(points, problems, strict=True)]
    # A model's last digits, and the system's integral, need a longer step.
    share = counts.MODEL_STEP if case.model or case.system else 1e-4

    def beta(moved: Sequence[Problem]) -> float:
        if not case.system:
            return float(moved[0].values(points[0][:, None])[0]) / bases[0].steepness
        from momrel.methods.approximate.tangent_planes import system_probability

        planes = [
            base._replace(g=float(p.values(base.u[:, None])[0]))
            if p.uses_model
            else _settled(p, base.u)
            for base, p in zip(bases, moved, strict=True)
        ]
        pf = system_probability(
            np.array([p.beta for p in planes]),
            np.array([-p.normal for p in planes]),
            case.system.cut_sets,
        )
        return np.nan if pf is None else normal.beta_of(pf)

    middle = beta(problems)
    values = dict(declared)
    for owner in case.names:
        if f"{owner}.cov" in declared and f"{owner}.mean" in declared:
            values[f"{owner}.std"] = declared[f"{owner}.cov"] * abs(declared[f"{owner}.mean"])
    found: dict[str, float | None] = {}
    for name, value in values.items():
        owner, key = name.split(".")[0], name.split(".")[-1]
        scale = stds.get(owner) if key in _PLACES and owner != name else None
        is_shape = key in ("skewness", "kurtosis", "excess_kurtosis") or name.startswith("rho.")
        step = share * (
            1.0 if is_shape and owner != name else min(scale or np.inf, abs(value) or scale or 1.0)
        )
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
        known = sorted(sample for sample in samples if np.isfinite(sample[1]))
        found[name] = (
            (known[-1][1] - known[0][1]) / (known[-1][0] - known[0][0]) + 0.0
            if len(known) > 1
            else None
        )
    return found


def _settled(problem: Problem, u: Array) -> Point:
    return search(lambda at: Point(at, *problem.tangent(at)), u).points[-1]
