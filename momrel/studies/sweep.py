"""`sweep`: a run for each value of some parameters."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

from momrel.analysis.context import opened
from momrel.analysis.settings import settle
from momrel.case.case import Case
from momrel.case.parameters import check_name, read_values, with_parameters
from momrel.case.sections.analysis import transform_name
from momrel.case.syntax.tree import Scalar
from momrel.errors import CaseError, located
from momrel.methods.problem import Progress
from momrel.results import Outcome, worst
from momrel.studies.run import solve

MAX_POINTS = 100_000


@dataclass(frozen=True, kw_only=True)
class SweepResult(Outcome):
    """Each point is a `RunResult` with its `parameters`, or an `Outcome` that says why not."""

    points: Sequence[Outcome]

    @classmethod
    def of(cls, case: Case, points: Iterable[Outcome]) -> "SweepResult":
        kept = list(points)
        return cls(
            case=case.path,
            title=case.title,
            status=worst(point.status for point in kept),
            model_runs=sum(point.model_runs or 0 for point in kept),
            points=kept,
        )


def sweep(
    case: Case, vary: Mapping[str, object], *, progress: Progress | None = None, **options: object
) -> SweepResult:
    """`vary` has a list, `a,b,c` or `start:stop:count` for each parameter. Several make a grid."""
    return SweepResult.of(case, each_point(case, vary, progress=progress, **options))


def each_point(
    case: Case, vary: Mapping[str, object], *, progress: Progress | None = None, **options: object
) -> Iterator[Outcome]:
    """The last parameter changes fastest. A point that is refused does not end it."""
    settings = settle(case, options, ("form",))
    with located(path=case.path):
        axes = {name: read_values(name, values, MAX_POINTS) for name, values in vary.items()}
        by_transform = "transform" in axes and "transform" not in case.constants
        if by_transform and options.get("transform"):
            raise CaseError("both --transform and --vary transform are given; keep one")
        for name, values in axes.items():
            if by_transform and name == "transform":
                axes[name] = [transform_name(Scalar(str(value))) for value in values]
            else:
                check_name(case, name)
        if not axes or not 0 < (count := math.prod(map(len, axes.values()))) <= MAX_POINTS:
            raise CaseError(
                f"a sweep has from 1 to {MAX_POINTS:,} points; give them as in --vary "
                "S.mean=40:100:13"
            )

    with opened(case, settings, progress if case.model else None) as context:
        for done, chosen in enumerate(product(*axes.values()), 1):
            parameters = dict(zip(axes, chosen, strict=True))
            changes = dict(parameters)
            here = (
                settings._replace(transform=str(changes.pop("transform")))
                if by_transform
                else settings
            )
            before = context.count_runs()
            outcome = Outcome(case=case.path, title=case.title, status="interrupted")
            try:
                with located(path=case.path):
                    outcome = solve(with_parameters(case, changes), here, context.afresh())
            except CaseError as error:
                outcome = replace(outcome, status="invalid", error=error)
            except KeyboardInterrupt:
                pass
            yield replace(outcome, parameters=parameters, model_runs=context.count_runs() - before)
            if outcome.status == "interrupted":
                return
            if progress and not case.model:
                progress("Sweep", done, count)


def curves(result: SweepResult) -> tuple[str, dict[str, tuple[list[float], list[float]]]]:
    """The numeric parameter with the most values, and β against it for each setting of the rest.

    β is NaN where a point has none. With no such parameter the name is empty.
    """
    rows = [point.parameters or {} for point in result.points]
    counts = {
        name: len({row[name] for row in rows})
        for name in rows[0]
        if all(isinstance(row[name], float) for row in rows)
    }
    name = max(counts, key=counts.__getitem__, default="")
    lines: dict[str, tuple[list[float], list[float]]] = {}
    if counts.get(name, 0) < 2:
        return "", lines
    for row, point in sorted(zip(rows, result.points, strict=True), key=lambda item: item[0][name]):
        label = ", ".join(
            f"{key} = {value:g}" if isinstance(value, float) else value
            for key, value in row.items()
            if key != name
        )
        x, y = lines.setdefault(label, ([], []))
        x.append(float(row[name]))
        y.append(math.nan if point.beta is None else point.beta)
    return name, lines
