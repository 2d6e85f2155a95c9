"""The tables of `momrel moments`."""

import math
from collections.abc import Iterator

from momrel.report.pages.common import (
    MOMENT_COLUMNS,
    MOST_VARIABLES,
    VARIABLE,
    heading,
    moments_of,
    warnings,
    with_unit,
)
from momrel.report.pages.records import MOMENTS, Record, Records, around, flat, join_values
from momrel.report.pages.trace import show_rule
from momrel.report.parts import (
    BLANK,
    COUNT,
    NUMBER,
    SHARE,
    Cell,
    CellKind,
    Part,
    TypedColumn,
    Value,
    digits,
    line,
    table,
)
from momrel.studies.moments import MomentsResult, Scatter

_WIDEST = 6  # The shares of more responses would not fit across a terminal.
_LEAST_SHARE = 0.0005  # A smaller share would be shown as 0.0%.
_ROUNDING = 1e-11  # A smaller relative error is only rounding, and is shown as 0.

_INDEX = CellKind("number", "{:.3f}".format)
_SOBOL_COLUMNS = (
    VARIABLE,
    TypedColumn("first", "First order", _INDEX),
    TypedColumn("first_ci95", "95% interval", _INDEX),
    TypedColumn("total", "Total", _INDEX),
    TypedColumn("total_ci95", "95% interval", _INDEX),
)
_SOBOL = flat(
    "sobol_first sobol_first_low sobol_first_high sobol_total sobol_total_low sobol_total_high"
)
COLUMNS = [
    *around(
        *flat("name"), *MOMENTS, *flat("cov", NUMBER), *flat("rule"), *flat("evaluations", COUNT)
    ),
    *_SOBOL,
]


def page(outcome: MomentsResult) -> Iterator[Part]:
    yield heading(outcome)
    if not outcome.responses:
        yield BLANK
        yield line("No answer.", "bold red")
        yield from warnings(outcome)
        return
    rows = (row for k, r in outcome.responses.items() for row in _rows(with_unit(outcome, k), r))
    response, cov = TypedColumn("name", "Response"), TypedColumn("cov", "CoV", digits(3))
    yield table("", [response, *MOMENT_COLUMNS[:2], cov, *MOMENT_COLUMNS[2:]], rows)
    rule = f"the {outcome.rule} rule with {outcome.points} points" if outcome.points else "sampling"
    more = (
        f", and {outcome.check_evaluations:,} more for its error"
        if outcome.check_evaluations
        else ""
    )
    yield BLANK
    yield line(f"By {rule}: {outcome.evaluations:,} evaluations{more}.")
    if outcome.given:
        yield line(f"These moments are {outcome.given}.")
    yield from warnings(outcome)

    items = [] if outcome.given else list(outcome.responses.items())
    for start in range(0, len(items), _WIDEST):
        names, responses = zip(*items[start : start + _WIDEST], strict=True)
        largest = sorted(
            responses[0].shares, key=lambda name: -max(r.shares[name] for r in responses)
        )
        shown = [name for name in responses[0].shares if name in largest[:MOST_VARIABLES]]
        shares = [(name, *(r.shares[name] for r in responses)) for name in shown]
        rest = [
            max(0.0, 1 - sum(r.shares[name] for name in shown)) if r.std else 0 for r in responses
        ]
        if max(rest) >= _LEAST_SHARE:
            shares.append(("the rest", *rest))
        columns = [VARIABLE, *(TypedColumn(f"share:{name}", f" {name}", SHARE) for name in names)]
        yield table("Share of the variance", columns, shares)
    if outcome.is_correlated:
        yield line(
            "Scatter that correlated variables have in common counts for the one declared first.",
            "dim",
        )
    yield from _show_sobol(outcome)
    if outcome.rule_points:
        yield from show_rule(outcome.rule_points)


def _show_sobol(outcome: MomentsResult) -> Iterator[Part]:
    if not (how := outcome.sobol):
        return
    for name, response in outcome.responses.items():
        indices = {key: i for key, i in (response.sobol or {}).items() if not math.isnan(i.total)}
        largest = sorted(indices, key=lambda key: -indices[key].total)
        rows = (
            (key, i.first, i.first_ci95, i.total, i.total_ci95)
            for key in largest[:MOST_VARIABLES]
            for i in [indices[key]]
        )
        if indices:
            yield table(f"Sobol indices of {name}", _SOBOL_COLUMNS, rows)
        if more := len(largest[MOST_VARIABLES:]):
            yield line(f"{more:,} smaller ones are in --format json.", "dim")
    yield BLANK
    yield line(
        f"By a surrogate of {how.fitted_runs:,} runs, {how.evaluations:,} of them for the indices; "
        "the intervals include its error."
        if how.fitted_runs
        else f"By sampling: {how.evaluations:,} more evaluations."
    )
    if any(len(members) > 1 for members in how.groups.values()):
        yield line("Variables joined by + depend on each other, and count as one.", "dim")
    if any(key not in how.groups for r in outcome.responses.values() for key in r.sobol or ()):
        yield line("(own) is the scatter that a response has once the variables are fixed.", "dim")


def _rows(name: str, r: Scatter) -> Iterator[list[Value]]:
    def error(key: str, scale: float) -> Cell:
        value = r.rule_error[key]
        return Cell(value if math.isnan(value) or value > _ROUNDING * scale else 0, digits(2))

    yield [name, r.mean, r.std, r.cov, r.skewness, r.kurtosis]
    size = abs(r.mean) + r.std
    yield [
        "  error about",
        error("mean", size),
        error("std", size),
        "",
        error("skewness", 100),
        error("kurtosis", 100),
    ]


def records(outcome: MomentsResult) -> Records:
    """Return a record for each response."""
    return {"rule": outcome.rule, "evaluations": outcome.evaluations}, (
        {"name": name, **moments_of(r), "cov": r.cov, **_record_sobol(r)}
        for name, r in outcome.responses.items()
    )


def _record_sobol(response: Scatter) -> Record:
    """Return cells such as `a=0.31 b=0.44`, which are empty without indices."""
    indices = (response.sobol or {}).items()
    rows = {name: (i.first, *i.first_ci95, i.total, *i.total_ci95) for name, i in indices}
    return {
        column.key: join_values({n: row[k] for n, row in rows.items() if math.isfinite(row[k])}, 6)
        for k, column in enumerate(_SOBOL)
    }
