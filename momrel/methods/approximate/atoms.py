"""Variables with atoms, which are single values of nonzero probability.

Across an atom g(u) is flat and then jumps, so FORM has no answer there.

It still tells sampling where to look. A rare value of a variable may be what brings failure, and
no gradient leads to it. So the nearest failing point is sought beyond each step of each variable.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from momrel.errors import listing
from momrel.methods.approximate.search import length
from momrel.methods.job import Job
from momrel.methods.problem import Uneven
from momrel.numerics import Array
from momrel.results import FormResult
from momrel.warnings import Caution


class StepSearchTuning:
    """Tuned constants of the search beyond the steps of a distribution."""

    # A step beyond this z has a probability below 1e-32.
    farthest = 12.0
    # A search stays this far beyond its step in z, so as not to fall back over it.
    inside = 0.02
    # Steps that are closer together in z share one search.
    spacing = 0.25
    # A centre need only be rough, so a search takes few moves, and ends at one below `settled`.
    most_iterations = 12
    settled = 0.02
    longest_move = 3.0
    # A centre is kept if the density of u there is at least this share of the greatest.
    least_share = 1e-3
    # Limits on the work where there are many steps.
    most_centres = 12
    most_searches = 200


def leave_to_sampling(job: Job, stepped: Sequence[Uneven]) -> FormResult:
    """Return a result with no β. A model gets no centres, to save its runs."""
    centres = None if job.problem.uses_model else _find_centres(job, stepped)
    return FormResult(
        status="failed",
        evaluations=job.budget.spent,
        reason=(
            f"there is no gradient across the single values or gaps of "
            f"{listing([each.name for each in stepped])}; rely on sampling, as momrel does "
            "when no --method is given"
        ),
        iterations=0,
        centres=centres,
        at_origin=math.nan,
    )


def add_centres(job: Job, centres: Array | None) -> Array | None:
    """Add to FORM's own centres those beyond the borders of components and classes."""
    if job.problem.uses_model or (more := _find_centres(job, job.problem.uneven)) is None:
        return centres
    return more if centres is None else np.vstack([centres, more])


def warn_of_pieces(uneven: Sequence[Uneven]) -> Iterator[Caution]:
    """Warn that the surface need not be near its tangent plane."""
    yield Caution(
        "kink",
        f"the classes or components of {listing([each.name for each in uneven])} put kinks or "
        "sharp bends in the limit state, so FORM and SORM can be far from Pf; rely on sampling",
    )


def _find_centres(job: Job, stepped: Sequence[Uneven]) -> Array | None:
    """Return in rows the likeliest failing points that lie beyond some step, or beyond none."""
    walls = [(0.0, np.zeros(job.problem.dimension))]
    for each in stepped:
        z = each.borders[np.abs(each.borders) < StepSearchTuning.farthest]
        for step in z[
            np.unique(np.floor(z / StepSearchTuning.spacing), return_index=True)[1]
        ].tolist():
            walls.append(
                (abs(step) + StepSearchTuning.inside, each.direction * (1 if step >= 0 else -1))
            )
    found: list[Array] = []
    reach = math.inf  # Beyond this distance a point is too unlikely to matter.
    for distance, direction in sorted(walls, key=lambda wall: wall[0])[
        : StepSearchTuning.most_searches
    ]:
        if (
            distance > reach
            or job.budget.spent + StepSearchTuning.most_iterations > job.budget.limit
        ):
            break
        u = _search_beyond(job, distance, direction)
        if u is not None and all(
            length(u - other) > StepSearchTuning.spacing / 2 for other in found
        ):
            found.append(u)
            reach = min(reach, math.sqrt(u @ u - 2 * math.log(StepSearchTuning.least_share)))
    kept = sorted((u for u in found if length(u) <= reach), key=length)[
        : StepSearchTuning.most_centres
    ]
    return np.array(kept) if kept else None


@np.errstate(all="ignore")
def _search_beyond(job: Job, distance: float, direction: Array) -> Array | None:
    """Return the nearest failing point with direction · u ≥ distance, if a few steps find it."""
    u = start = distance * direction
    for step in range(StepSearchTuning.most_iterations):
        g, slope = job.problem.tangent(u)
        if step == 0 and not g > 0:
            return u
        if not 0 < slope @ slope < math.inf or not math.isfinite(g):
            return None
        goal = (slope @ u - g) / (slope @ slope) * slope
        if direction @ goal < distance:
            along = slope - (slope @ direction) * direction
            if not along.any():
                return None
            goal = start + (slope @ (u - start) - g) / (along @ along) * along
        if (move := length(goal - u)) < StepSearchTuning.settled:
            return goal
        u = u + (goal - u) * min(1.0, StepSearchTuning.longest_move / move)
    return None
