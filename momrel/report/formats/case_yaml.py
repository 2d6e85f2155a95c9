"""The columns that `momrel fit` has read, written as the variables of a case."""

import json
import math
import re
from collections.abc import Iterator

import numpy as np

from momrel.report.wording import harmless
from momrel.studies.fit import Column, FitResult
from momrel.transform.marginals.l_moment import cubic_suits

_PER_LINE = 8  # Number of test results that fit on a line.
_SIGNS = {1: ">", -1: "<"}
# Matches each line that `as_yaml` writes. Any other line is the start of someone's case.
WRITTEN_LINE = re.compile(
    r"# From .*\. Add a limit_state\.|# Warning \(.*|# The figures below .*|---|variables:"
    r"|correlation:( data)?|  \w+:  # [\d,]+ values|    (l_moments|mean|std|cov): [-+\d.e, \[\]]+"
    r"|    unit: \".*\"|    distribution: [-a-z, \[\]]+|    data: \["
    r"|      ([-+\d.e, <>\"]|null)+\]?|  - \[\w+, \w+, [-+\d.e]+\]"
)


def as_yaml(outcome: FitResult) -> str:
    """Write variables that give the same β as the file does.

    With a distribution they hold the values themselves, so that the predictive β is kept too.
    """
    names: dict[str, str] = {}
    lines = [f"# From {harmless(outcome.case or '')}. Add a limit_state."]
    lines += [f"# Warning ({c.code}): {harmless(c.message)}" for c in outcome.warnings]
    if not outcome.distribution:
        lines.append(
            "# The figures below hide how few the tests are; --distribution any keeps that."
        )
    pairs = [pair for pair in outcome.pairs if not math.isnan(pair.rho)]
    # A number would pass for exact. The rows themselves keep the correlation's uncertainty.
    is_paired = bool(outcome.distribution and pairs) and not np.isnan(outcome.correlation).any()
    lines.append("variables:")
    for header, column in outcome.columns.items():
        name, unit = _name_and_unit(header)
        while name in names.values():
            name += "_"
        names[header] = name
        keys = list(
            _write_tests(column, outcome, is_paired) if outcome.distribution else _write_fit(column)
        )
        if unit:
            keys.append(f"unit: {json.dumps(harmless(unit), ensure_ascii=False)}")
        lines += [f"  {name}:  # {column.n:,} values", *(f"    {key}" for key in keys)]
    if is_paired:
        lines.append("correlation: data")
    elif pairs:
        lines += [
            "correlation:",
            *(f"  - [{names[p.a]}, {names[p.b]}, {p.rho:.10g}]" for p in pairs),
        ]
    return "\n".join(lines)


def _write_fit(column: Column) -> Iterator[str]:
    values = column.l_moments[: 4 if cubic_suits(column.l_moments) else 3]
    if abs(values[2]) < values[1] * (1 - 1e-9):
        yield f"l_moments: [{', '.join(f'{value:.10g}' for value in values)}]"
    else:
        yield f"mean: {column.mean:.10g}"
    yield f"std: {column.std:.10g}"


def _write_tests(column: Column, outcome: FitResult, is_paired: bool) -> Iterator[str]:
    names = outcome.distribution or ()
    yield f"distribution: {names[0] if len(names) == 1 else '[' + ', '.join(names) + ']'}"
    if outcome.known_cov:
        yield f"cov: {outcome.known_cov:.10g}"
    cells = [
        f'"{_SIGNS[side]}{value:.15g}"' if side else f"{value:.15g}"
        for value, side in zip(column.values.tolist(), column.sides.tolist(), strict=True)
    ]
    if is_paired:
        cells = ["null" if math.isnan(value) else f"{value:.15g}" for value in column.rows.tolist()]
    yield "data: ["
    for start in range(0, len(cells), _PER_LINE):
        end = start + _PER_LINE
        yield f"  {', '.join(cells[start:end])}{',' if end < len(cells) else ']'}"


def _name_and_unit(header: str) -> tuple[str, str]:
    """Split a header such as `Yield strength (MPa)` into the name Yield_strength and MPa."""
    labelled = re.fullmatch(r"(.+?)\s*[\[(](.+)[\])]", header)
    text, unit = labelled.groups() if labelled else (header, "")
    name = re.sub(r"[\W⁰¹²³⁴⁵⁶⁷⁸⁹]+", "_", text).strip("_")
    return name if name[:1].isalpha() and name.lower() != "null" else f"x{name}", unit
