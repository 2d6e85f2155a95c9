"""The points of a sweep or a calibration, arranged as curves for the chart and the figure."""

import math
from typing import TYPE_CHECKING

from momrel.errors import listing
from momrel.studies.sweep import SweepResult, responses_of

if TYPE_CHECKING:
    from momrel.studies.calibrate import CalibrationResult

_MOST_WORDS = 4  # Number of words that fit in the label of an axis.


def arrange_curves(
    result: SweepResult, response: str = ""
) -> tuple[str, dict[str, tuple[list[float], list[float]]]]:
    """Return the numeric parameter with most values, and β against it for each other setting.

    β is NaN where a point has none. With no such parameter the name is empty. With a
    `response`, its mean takes the place of β.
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
        betas = {label: point.beta}
        if response:
            found = responses_of(point).get(response)
            betas = {label: found.mean if found else None}
        if (tests := point.statistical) and tests.run:  # The case takes a fit as the truth.
            prefix = f"{label}, " if label else ""
            betas = {f"{prefix}as declared": point.beta, f"{prefix}predictive": tests.beta}
        for curve, beta in betas.items():
            x, y = lines.setdefault(curve, ([], []))
            x.append(float(row[name]))
            y.append(math.nan if beta is None else beta)
    return name, lines


def arrange_situations(
    outcome: "CalibrationResult",
) -> tuple[str, dict[str, tuple[list[float], list[float]]]]:
    """Return the label of the axis, and each situation's place on it and β, before and after."""
    name, rows = outcome.against, outcome.members.rows
    cells = [{**member.carried, **member.parameters}[name] for member in rows]
    try:
        places = [
            float(cell.replace(",", ".") if isinstance(cell, str) else cell) for cell in cells
        ]
    except ValueError:  # Words are numbered in the order in which they first occur.
        numbers = {word: float(k) for k, word in enumerate(dict.fromkeys(cells), 1)}
        places = [numbers[cell] for cell in cells]
        name += f" ({listing([f'{k:g} {word}' for word, k in numbers.items()], most=_MOST_WORDS)})"
    stages = {"before": outcome.before, "after": outcome}
    return name, {
        label: (places, [s.beta for s in stage.situations])
        for label, stage in stages.items()
        if stage
    }
