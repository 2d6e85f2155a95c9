"""The tables of `momrel fit`, and its columns as the variables of a case."""

import json
import math
import re
from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from momrel.analysis.percentiles import Interval
from momrel.report.layout import heading, line, table, warnings
from momrel.report.wording import fixed, general, harmless
from momrel.studies.fit import Column, FitResult
from momrel.transform.marginals.l_moment import cubic_suits


def page(outcome: FitResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    yield from warnings(outcome)
    for name, column in outcome.columns.items():
        title = (
            f"{name}: {column.n:,} values from {general(column.min, 6)} to {general(column.max, 6)}"
        )
        yield from table(title, ["<Statistic", "Value", "95% interval"], _rows(column))
    if outcome.pairs:
        rows = ([f"{p.a}, {p.b}", fixed(p.rho), _span(p.ci95, False)] for p in outcome.pairs)
        yield from table("Correlation", ["<Pair", "ρ", "95% interval"], rows)
    yield Text()
    yield line(
        f"The intervals are from {outcome.resamples:,} resamples. They cannot show a tail that the "
        "values missed, so those of skewness and kurtosis tend to be too narrow and too low.",
        "dim",
    )


def _rows(column: Column) -> Iterator[list[str]]:
    _, l2, l3, l4 = column.l_moments
    for label, key, value, has_unit in (
        ("Mean (λ1)", "mean", column.mean, True),
        ("Std", "std", column.std, True),
        ("Skewness", "skewness", column.skewness, False),
        ("Kurtosis", "kurtosis", column.kurtosis, False),
        ("λ2", "l2", l2, True),
        ("L-skewness λ3/λ2", "t3", l3 / l2, False),
        ("L-kurtosis λ4/λ2", "t4", l4 / l2, False),
    ):
        yield [
            label,
            general(value) if has_unit else fixed(value),
            _span(column.ci95[key], has_unit),
        ]


def _span(interval: Interval, has_unit: bool) -> str:
    return " to ".join(general(end) if has_unit else fixed(end, 2) for end in interval or ())


def as_yaml(outcome: FitResult) -> str:
    """Write the columns as variables that give the same answer as the data does by default."""
    names: dict[str, str] = {}
    lines = [f"# From {harmless(outcome.case or '')}. Add a limit_state."]
    lines += [f"# Warning ({c.code}): {harmless(c.message)}" for c in outcome.warnings]
    lines.append("variables:")
    for header, column in outcome.columns.items():
        name, unit = _name_and_unit(header)
        while name in names.values():
            name += "_"
        names[header] = name
        values = column.l_moments[: 4 if cubic_suits(column.l_moments) else 3]
        keys = [f"l_moments: [{', '.join(f'{value:.10g}' for value in values)}]"]
        if not abs(values[2]) < values[1] * (1 - 1e-9):
            keys = [f"mean: {column.mean:.10g}"]
        keys += [
            f"std: {column.std:.10g}",
            *([f"unit: {json.dumps(harmless(unit), ensure_ascii=False)}"] if unit else []),
        ]
        lines += [f"  {name}:  # {column.n:,} values", *(f"    {key}" for key in keys)]
    if pairs := [pair for pair in outcome.pairs if not math.isnan(pair.rho)]:
        lines += [
            "correlation:",
            *(f"  - [{names[p.a]}, {names[p.b]}, {p.rho:.10g}]" for p in pairs),
        ]
    return "\n".join(lines)


def _name_and_unit(header: str) -> tuple[str, str]:
    """Split a header such as `Yield strength (MPa)` into the name Yield_strength and MPa."""
    labelled = re.fullmatch(r"(.+?)\s*[\[(](.+)[\])]", header)
    text, unit = labelled.groups() if labelled else (header, "")
    name = re.sub(r"[\W⁰¹²³⁴⁵⁶⁷⁸⁹]+", "_", text).strip("_")
    return name if name[:1].isalpha() and name.lower() != "null" else f"x{name}", unit
