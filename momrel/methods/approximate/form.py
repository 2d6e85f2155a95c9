"""The first-order reliability method (FORM).

It replaces the surface g = 0 by its tangent plane at the design point u*:

    u* = argmin |u| subject to g(u) = 0        β = ±|u*|        Pf = Φ(−β)

β is negative if the origin fails.

Source: OpenTURNS theory guide, "FORM".
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from momrel.errors import counted, listing
from momrel.methods.approximate.design_points import explore
from momrel.methods.approximate.search import Point, length
from momrel.methods.approximate.sorm import find_quoted_index
from momrel.methods.approximate.survey import LocalMinimum, Survey
from momrel.methods.job import Job
from momrel.numerics import Array, normal
from momrel.results import Coordinate, DesignPoint, FormResult, Iterate
from momrel.warnings import Caution


class FormTuning:
    """Thresholds of FORM's warnings, which judge what an engineer needs to be told."""

    # Another design point is listed if its density is at least this share of the nearest one's.
    listed_share = 0.01
    # Other design points that add less than this share to Pf move β by under 0.06.
    doubtful_share = 0.25
    # FORM gets a warning if SORM's Pf would differ from its own by this factor.
    doubtful_ratio = 3.0
    # A model's noise, as a distance in u, shows in β from the first and spoils it from the second.
    notable_noise = 0.003
    doubtful_noise = 0.05
    # Error in β for each unit of noise. A whole load step is √12 times the noise that it makes.
    error_over_noise = 4
    # Number of other design points that a warning can name and stay readable.
    most_betas = 6


def form(job: Job) -> FormResult:
    """Search for the design points, and fail rather than quote one that is not the nearest."""
    if stepped := [each for each in job.problem.uneven if each.has_steps]:
        from momrel.methods.approximate.atoms import leave_to_sampling

        return leave_to_sampling(job, stepped)
    survey = Survey(job)
    if not math.isnan(survey.at_origin):
        explore(survey)
    if not survey.minima or survey.is_contradicted:
        path = survey.paths[0].points if survey.paths else []
        return FormResult(
            status="failed",
            evaluations=job.budget.spent,
            reason=f"no design point: {_explain_failure(job, survey)}",
            iterations=max(0, len(path) - 1),
            trace=_trace_path(job, path),
            centres=_list_centres(job, survey),
            at_origin=survey.at_origin,
            never_fails=survey.nearest_across is None and not survey.budget_spent,
        )

    nearest, *rest = survey.minima
    beta = nearest.point.beta
    others = tuple(
        DesignPoint(minimum.point.beta, _map_to_variables(job, minimum))
        for minimum in rest
        if _is_listed(minimum.point.beta, beta)
    )
    return FormResult(
        status="ok",
        beta=beta,
        pf=normal.cdf(-beta),
        evaluations=job.budget.spent,
        warnings=tuple(_warn(job, survey, others)),
        iterations=len(nearest.path) - 1,
        design_point=_map_to_variables(job, nearest),
        other_design_points=others,
        trace=_trace_path(job, nearest.path),
        curvatures=nearest.curvatures,
        centres=_list_centres(job, survey),
        at_origin=survey.at_origin,
        at_corner=nearest.at_corner,
        distances=tuple(point.distance for point in nearest.path),
        u=nearest.point.u,
        noise=survey.noise or None,
        direction=-nearest.point.normal,
    )


def _is_listed(beta: float, nearest: float) -> bool:
    return (nearest**2 - beta**2) / 2 > math.log(FormTuning.listed_share)


def _map_to_variables(job: Job, minimum: LocalMinimum) -> Mapping[str, Coordinate]:
    point = minimum.point
    return job.problem.coordinates(point.u, point.normal if minimum.at_corner else None)


def _list_centres(job: Job, survey: Survey) -> Array | None:
    """Return in rows the points round which importance sampling should look for failure."""
    if survey.sign < 0:
        return np.zeros((1, job.problem.dimension))
    points = list(survey.list_points())
    if survey.is_contradicted and survey.nearest_across is not None:
        points.append(survey.nearest_across)
    centres = np.array(points) if points else None
    if job.problem.uneven:
        from momrel.methods.approximate.atoms import add_centres

        return add_centres(job, centres)
    return centres


def _trace_path(job: Job, path: Sequence[Point]) -> tuple[Iterate, ...] | None:
    if not job.options.trace:
        return None
    return tuple(Iterate(i, p.distance, p.g, tuple(p.u.tolist())) for i, p in enumerate(path))


def _explain_failure(job: Job, survey: Survey) -> str:
    """Return why there is no design point, and what the user can do about it."""
    describe, uses_model = job.problem.describe, job.problem.uses_model
    if math.isnan(survey.at_origin):
        return (
            "the limit state has no value at the medians, "
            f"{describe(np.zeros(job.problem.dimension))}; "
            f"check {'the model' if uses_model else 'its roots, logarithms and powers'}"
        )
    if survey.budget_spent:
        return (
            f"the search needs more than {job.options.max_evaluations:,} evaluations; raise "
            "--max-evaluations"
        )
    if uses_model and survey.paths:
        end = survey.paths[0].points[-1]
        return (
            f"the search stalled at {describe(end.u)}, where g = {end.g:.4g}; the model may print "
            "too few digits, have a kink there, or never fail, so try more digits, more --starts "
            "or sampling"
        )
    if survey.nearest_across is not None:
        return (
            f"the limit state changes sign within {length(survey.nearest_across):.4g} of the "
            f"origin (it has at {describe(survey.nearest_across)}), but no search ended "
            "on a smooth nearest point; it may have a kink or a jump there, so rely on sampling"
        )
    seen = [point for path in survey.paths for point in path.points if math.isfinite(point.g)]
    if not seen:
        return (
            "the limit state has no finite value at any starting point; check it for a "
            "division by zero"
        )
    closest = min(seen, key=lambda point: abs(point.g))
    side, verdict = ("above", "never fail") if survey.sign > 0 else ("below", "always fail")
    return (
        f"the limit state stayed {side} 0 in {counted(len(survey.paths), 'search', 'searches')} "
        f"(closest: {closest.g:.4g} at {describe(closest.u)}); the structure may {verdict} with "
        "these variables, which sampling can check"
    )


def _warn(job: Job, survey: Survey, others: Sequence[DesignPoint]) -> Iterator[Caution]:
    if survey.sign < 0:
        yield Caution(
            "origin-fails",
            "the structure fails with every variable at its median, so FORM's β is negative; "
            "check that the limit state is positive where the structure is safe",
        )
    nearest = survey.minima[0]
    if survey.noise > FormTuning.notable_noise:
        error = FormTuning.error_over_noise * survey.noise
        yield Caution(
            "noisy-model",
            "the model's output is rough, as load steps or a loose tolerance make it, so FORM's β "
            f"may be off by about {error:.1g}; use finer steps in the solver, or rely on the "
            "surrogate",
            "doubt" if survey.noise > FormTuning.doubtful_noise else None,
        )
    yield from _warn_of_other_points(survey, others)
    yield from _warn_of_curvature(job, nearest)
    if uneven := job.problem.uneven:
        from momrel.methods.approximate.atoms import warn_of_pieces

        yield from warn_of_pieces(uneven)
    if nearest.at_corner:
        yield Caution(
            "kink",
            "the design point lies on a kink or a jump of the limit state, where Φ(−β) can be far "
            "from Pf and SORM has no value; rely on sampling",
        )
    undefined = survey.nearest_undefined
    if undefined is not None and length(undefined) < nearest.point.distance:
        yield Caution(
            "undefined-region",
            f"the limit state has no value at {job.problem.describe(undefined)}, which is more "
            "likely than the design point; FORM and SORM ignore that, and sampling counts "
            "it as failure",
        )
    if survey.budget_spent:
        yield Caution(
            "search-cut-short",
            "FORM ran out of evaluations while looking for a nearer design point; raise "
            "--max-evaluations",
        )


def _warn_of_other_points(survey: Survey, others: Sequence[DesignPoint]) -> Iterator[Caution]:
    """Warn of the other design points, whether they are listed, sketched or not searched for."""
    beta = survey.minima[0].point.beta
    sketched = [survey.sign * length(u) for u in survey.sketches]
    sketched = [other for other in sketched if _is_listed(other, beta)]
    betas = [*(other.beta for other in others), *sketched]
    if survey.is_incomplete:
        yield Caution(
            "search-incomplete",
            "the limit state may have many design points, and has too many variables for FORM to "
            "search for them all, so one may even be nearer; rely on sampling",
        )
    if len(betas) > FormTuning.most_betas and sketched:
        found = (
            f"there are many design points, at least {len(betas) + 1:,} within β = "
            f"{max(betas, key=abs):.3f}"
        )
    elif betas:
        listed = listing([f"{other:.3f}" for other in betas], most=FormTuning.most_betas)
        found = f"there are other design points, at β = {listed}"
    else:
        return
    added = sum(normal.cdf(-abs(other)) for other in betas)
    yield Caution(
        "several-design-points",
        f"{found}; FORM and SORM count only the nearest, so rely on sampling",
        None if added > FormTuning.doubtful_share * normal.cdf(-abs(beta)) else "check",
    )


def _warn_of_curvature(job: Job, minimum: LocalMinimum) -> Iterator[Caution]:
    """Warn if SORM, which is not to run, would give a very different Pf."""
    if minimum.curvatures is None or job.second_order_follows:
        return
    if (second := find_quoted_index(minimum.point.beta, minimum.curvatures)) is None:
        return
    pf = normal.cdf(-minimum.point.beta)
    if not pf / FormTuning.doubtful_ratio <= normal.cdf(-second) <= pf * FormTuning.doubtful_ratio:
        yield Caution(
            "strong-curvature",
            f"the surface is so curved at the design point that SORM would give β = {second:.3f}; "
            "rely on sampling",
        )
