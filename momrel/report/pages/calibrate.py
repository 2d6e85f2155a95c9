"""The tables of `momrel calibrate`, with the factors first, and β before and after as a chart."""

from collections.abc import Iterator, Sequence

from momrel.report.chart import draw_chart
from momrel.report.curves import arrange_situations
from momrel.report.pages.common import heading, name_period, warnings
from momrel.report.pages.records import Records, around, flat, join_values
from momrel.report.parts import (
    BETA,
    BLANK,
    NUMBER,
    Cell,
    Part,
    TypedColumn,
    Value,
    digits,
    line,
    table,
)
from momrel.report.wording import fixed, general
from momrel.studies.calibrate import Calibration, CalibrationResult

COLUMNS = around(
    *flat("row"), *flat("weight", NUMBER), *flat("beta_before beta", BETA), *flat("values")
)


def page(outcome: CalibrationResult) -> Iterator[Part]:
    yield heading(outcome)
    yield BLANK
    yield line("    ".join(f"{k} = {general(v, 4)}" for k, v in outcome.values.items()), "bold")
    lowest = min(outcome.situations, key=lambda situation: situation.beta)
    yield line(
        f"These bring {len(outcome.situations):,} design situations nearest to β = "
        f"{outcome.target_beta:g}{name_period(outcome)}. Their weighted mean is β = "
        f"{fixed(outcome.beta_mean)}, and the lowest is {fixed(lowest.beta)}, in row {lowest.row}."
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
    before = _list_cells(outcome.before) if outcome.before else [None] * len(labels)
    rows = zip(labels, before, _list_cells(outcome), strict=True)
    stages = TypedColumn("before", "Before", NUMBER), TypedColumn("after", "After", NUMBER)
    yield table("", [TypedColumn("name", " "), *stages], rows)
    name, curves = arrange_situations(outcome)
    yield draw_chart(name, curves, outcome.target_beta, are_joined=False)


def _list_cells(calibration: Calibration) -> Sequence[Value]:
    return [
        *calibration.values.values(),
        *(Cell(beta, BETA) for beta in (calibration.beta_mean, *calibration.beta_range)),
        Cell(calibration.objective, digits(4)),
    ]


def records(outcome: CalibrationResult) -> Records:
    """Return a record for each design situation."""
    return {"values": join_values(outcome.values)}, (
        {
            "row": situation.row,
            "weight": situation.weight,
            "beta_before": outcome.before.situations[number].beta if outcome.before else None,
            "beta": situation.beta,
        }
        for number, situation in enumerate(outcome.situations)
    )
