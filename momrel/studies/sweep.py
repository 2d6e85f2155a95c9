"""`sweep`: a run for each value of some parameters."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, Unpack

from momrel.case.case import Case
from momrel.case.parameters import check_name, read_values, with_parameters
from momrel.case.sections.analysis import flag_of, read_transform
from momrel.case.syntax.tree import Scalar
from momrel.errors import CaseError, located
from momrel.methods.problem import Progress
from momrel.options import MomentsOptions, Options, RunOptions
from momrel.problem.stack import Parameters
from momrel.results import Outcome, RunResult, worst
from momrel.studies.context import Context, open_context, reporting_the_cluster
from momrel.studies.moments import MomentsResult, Scatter, find_moments, settle_rule
from momrel.studies.rows import ends_batch, outcome_of_error, solve_rows
from momrel.studies.rows_together import solve_together
from momrel.studies.run import solve_to_targets
from momrel.studies.settings import list_moving, settle, settle_targets

MAX_POINTS = 100_000  # A larger grid is more likely a slip than a wish, and would fill the memory.
# Points solved together. A block takes a second or so, and none of it is shown before it ends.
_BLOCK_SIZE = 1000


@dataclass(frozen=True, kw_only=True)
class SweepResult(Outcome):
    """Each point is a `RunResult` with its `parameters`, or an `Outcome` that says why not.

    For a case with only responses, it is a `MomentsResult`.
    """

    command: ClassVar[str] = "sweep"
    points: Sequence[Outcome]

    @classmethod
    def of(cls, case: Case, points: Iterable[Outcome]) -> "SweepResult":
        """Gather the points that `each_point` has yielded."""
        kept = list(points)
        return cls(
            case=case.path,
            **case.particulars,
            status=worst(point.status for point in kept),
            model_runs=sum(point.model_runs or 0 for point in kept),
            options=kept[0].options if kept else None,
            points=kept,
        )


def responses_of(point: Outcome) -> Mapping[str, Scatter]:
    """Return the moments of a point's responses. Only a sweep with no limit state has any."""
    return point.responses if isinstance(point, MomentsResult) else {}


def sweep(
    case: Case,
    vary: Mapping[str, object],
    *,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> SweepResult:
    """Solve a case for each value of some parameters.

    Args:
        case: The case, from `momrel.load`.
        vary: The values of each parameter, as a list, "a,b,c" or "start:stop:count". Several
            parameters make a grid, in which the last changes fastest.
        progress: A function that is called with a label, the work done and the work expected.
        **options: Those of `run`. β is FORM's unless `methods` names others.

    Returns:
        A result for each point, and the status of the worst. A point at which the case is wrong
        raises nothing, and has the status `invalid`. A point at which the cluster fails has the
        status `failed`, and is the last.

    Raises:
        CaseError: An option, a parameter's name or its list of values is wrong.
    """
    return SweepResult.of(case, each_point(case, vary, progress=progress, **options))


def each_point(
    case: Case,
    vary: Mapping[str, object],
    *,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> Iterator[Outcome]:
    """Yield the points of `sweep` as they are solved. One that is refused does not end it."""
    stated, is_of_responses = settle(case, options), _is_of_responses(case)
    settings = _settle_moments(case, options) if is_of_responses else settle(case, options, "study")
    with located(path=case.path):
        axes = {name: read_values(case, name, values, MAX_POINTS) for name, values in vary.items()}
        by_transform = "transform" in axes and "transform" not in case.constants
        if by_transform and options.get("transform"):
            raise CaseError("both --transform and --vary transform are given; keep one")
        for name, values in axes.items():
            if by_transform and name == "transform":
                axes[name] = [read_transform(Scalar(str(value))) for value in values]
            else:
                check_name(case, name)
        if not axes or not 0 < (count := math.prod(map(len, axes.values()))) <= MAX_POINTS:
            raise CaseError(
                f"a sweep has from 1 to {MAX_POINTS:,} points; give them as in --vary "
                "S.mean=40:100:13"
            )

    grid = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    is_moving = bool(list_moving(case, settle_targets(case, options), axes))
    if is_moving:  # A report must not list the case's own target as that of every point.
        stated = stated._replace(target_beta=None)

    def together(points: Sequence[Parameters]) -> dict[int, RunResult]:
        def find_target(place: int) -> float | None:
            return settle_targets(with_parameters(case, points[place]), options).system

        if by_transform:
            return {}
        return solve_together(case, points, settings, find_target if is_moving else None)

    def label(point: Parameters, outcome: Outcome) -> Outcome:
        return replace(outcome, parameters=point, options=stated)

    def solve_alone(point: Parameters) -> Outcome:
        changes, here = dict(point), settings
        if by_transform:
            here = settings._replace(transform=str(changes.pop("transform")))
        return label(point, _solve_point(case, changes, here, options, context))

    with open_context(case, settings, progress if case.model else None) as context:
        done = 0
        try:
            for outcome in solve_rows(
                grid,
                together=together,
                finish=label,
                alone=lambda points: (solve_alone(point) for point in points),
                is_last=ends_batch,
                block_size=_BLOCK_SIZE,
            ):
                done += 1
                yield outcome
                if progress and not (case.model or ends_batch(outcome)):
                    progress("Sweep", done, count)
        except KeyboardInterrupt:  # It came between two analyses, or during the batched search.
            yield from (label(point, _mark_interrupted(case)) for point in grid[done : done + 1])


def _is_of_responses(case: Case) -> bool:
    return bool(case.responses and not case.limit_state)


def _solve_point(
    case: Case,
    changes: Parameters,
    settings: Options,
    given: Mapping[str, object],
    context: Context,
) -> Outcome:
    """Solve one point in full. An error or an interrupt becomes its outcome."""
    before, outcome = context.count_runs(), _mark_interrupted(case)
    try:
        with reporting_the_cluster(case, settings), located(path=case.path):
            changed = with_parameters(case, changes)
            if _is_of_responses(case):
                outcome = find_moments(changed, settings, context.begin_analysis())
            else:
                targets = settle_targets(changed, given)
                run = solve_to_targets(changed, targets, settings, context.begin_analysis())
                outcome = run.without_workings()
    except CaseError as error:
        outcome = outcome_of_error(error, case.path, case.title)
    except KeyboardInterrupt:
        pass
    return replace(outcome, model_runs=context.count_runs() - before)


def _mark_interrupted(case: Case) -> Outcome:
    return Outcome(case=case.path, title=case.title, status="interrupted")


def _settle_moments(case: Case, options: Mapping[str, object]) -> Options:
    with located(path=case.path):
        for name, value in options.items():
            if value and name not in MomentsOptions.__annotations__:
                raise CaseError(
                    f"{flag_of(name)} is about β, and this case has no limit state, so the sweep "
                    "is of its responses' moments; leave the option out, or add a limit_state"
                )
        return settle_rule(case, options)
