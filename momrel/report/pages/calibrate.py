"""The tables of `momrel calibrate`, with the factors first, and β before and after as a chart."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.text import Text

from momrel.report.chart import draw_chart
from momrel.report.curves import arrange_situations
from momrel.report.layout import heading, line, table, warnings
from momrel.report.wording import NOTHING, fixed, general
from momrel.studies.calibrate import Calibration, CalibrationResult


def page(outcome: CalibrationResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    yield Text()
    yield line("    ".join(f"{k} = {general(v, 4)}" for k, v in outcome.values.items()), "bold")
    lowest = min(outcome.situations, key=lambda situation: situation.beta)
    yield line(
        f"These bring {len(outcome.situations):,} design situations nearest to β = "
        f"{outcome.target_beta:g}. Their weighted mean is β = {fixed(outcome.beta_mean)}, and the "
        f"lowest is {fixed(lowest.beta)}, in row {lowest.row}."
    )
    for name, side in outcome.active.items():
        yield line(f"{name} is held by its {side} bound.")
    own = {situation.row: situation.beta for situation in outcome.situations}
    if gaps := [beta - own[row] for row, beta in outcome.checks.items() if beta is not None]:
        yield line(
            f"In a check of {len(gaps)} situations, sampling's β differs by {min(gaps):+z.2f} to "
            f"{max(gaps):+z.2f}."
        )
    yield from warnings(outcome)
    labels = [*outcome.values, "Mean β", "Lowest β", "Highest β", "Mean of (β − target)²"]
    before = _write_column(outcome.before) if outcome.before else [NOTHING] * len(labels)
    rows = zip(labels, before, _write_column(outcome), strict=True)
    yield from table("", ["< ", "Before", "After"], rows)
    name, curves = arrange_situations(outcome)
    yield Group(Text(), *draw_chart(name, curves, outcome.target_beta, are_joined=False))


def _write_column(calibration: Calibration) -> list[str]:
    return [
        *(general(value, 5) for value in calibration.values.values()),
        *map(fixed, (calibration.beta_mean, *calibration.beta_range)),
        general(calibration.objective, 4),
    ]
