"""The tables of `momrel fit`."""

import math
from collections.abc import Iterator

from momrel.errors import counted
from momrel.report.pages.common import heading, moments_of, warnings
from momrel.report.pages.records import MOMENTS, Records, around, flat, join_values
from momrel.report.parts import (
    BLANK,
    COUNT,
    NUMBER,
    PROBABILITY,
    SHARE,
    Cell,
    Part,
    TypedColumn,
    Value,
    decimals,
    line,
    table,
)
from momrel.report.wording import general
from momrel.studies.fit import Column, FitResult

_USES = {
    0.001: "for a design value of a resistance",
    0.05: "for a characteristic resistance",
    0.95: "for a characteristic load",
}

COLUMNS = [
    *around(*flat("name"), *flat("n", COUNT), *MOMENTS, *flat("min max", NUMBER)),
    *flat("cov", NUMBER),
    *flat("families quantiles"),
]
_VALUE = TypedColumn("value", "Value", NUMBER)
_INTERVAL = TypedColumn("ci95", "95% interval", decimals(2))


def page(outcome: FitResult) -> Iterator[Part]:
    yield heading(outcome)
    yield from warnings(outcome)
    for name, column in outcome.columns.items():
        span = (
            "" if column.censored else f" from {general(column.min, 6)} to {general(column.max, 6)}"
        )
        title = f"{name}: {counted(column.n, 'value')}{span}"
        yield table(
            title, [TypedColumn("statistic", "Statistic"), _VALUE, _INTERVAL], _rows(column)
        )
        if column.censored:
            yield line(f"{column.censored:,} are only limits, so these are of the best fit.")
        yield from _prediction(column, outcome)
    if outcome.pairs:
        rows = ((f"{p.a}, {p.b}", p.rho, p.ci95 or "") for p in outcome.pairs)
        columns = [TypedColumn("pair", "Pair"), TypedColumn("rho", "ρ", decimals(3)), _INTERVAL]
        yield table("Correlation", columns, rows)
    if not any(any(column.ci95.values()) for column in outcome.columns.values()):
        return
    yield BLANK
    yield line(
        f"The intervals are from {outcome.resamples:,} resamples. They cannot show a tail that the "
        "values missed, so those of skewness and kurtosis tend to be too narrow and too low.",
        "dim",
    )


def _rows(column: Column) -> Iterator[list[Value]]:
    _, l2, l3, l4 = column.l_moments
    for label, key, value, has_unit in (
        ("Mean (λ1)", "mean", column.mean, True),
        ("Std", "std", column.std, True),
        ("CoV", "cov", column.cov, False),
        ("Skewness", "skewness", column.skewness, False),
        ("Kurtosis", "kurtosis", column.kurtosis, False),
        ("λ2", "l2", l2, True),
        ("L-skewness λ3/λ2", "t3", l3 / l2, False),
        ("L-kurtosis λ4/λ2", "t4", l4 / l2, False),
    ):
        if column.censored and math.isnan(value):
            continue
        interval: Value = column.ci95.get(key) or ""
        if has_unit:
            yield [label, value, Cell(interval, NUMBER)]
        else:
            yield [label, Cell(value, decimals(3)), interval]


def _prediction(column: Column, outcome: FitResult) -> Iterator[Part]:
    if not (column.families and column.quantiles):
        return
    if len(column.families) > 1:
        columns = [TypedColumn("family", "Distribution"), TypedColumn("weight", "Weight", SHARE)]
        yield table("", columns, column.families.items())
    fitted = "these distributions" if len(column.families) > 1 else next(iter(column.families))
    known = f", CoV known to be {outcome.known_cov:g}" if outcome.known_cov else ""
    # A probability is shown as it was asked for.
    rows = ((p, x, _USES.get(float(p), "")) for p, x in column.quantiles.items())
    columns = [
        TypedColumn("probability", "Probability", PROBABILITY),
        _VALUE,
        TypedColumn("use", "Usual use"),
    ]
    yield table(f"Predictive quantiles ({fitted}{known})", columns, rows)
    if not outcome.known_cov:
        yield line(
            "These rest on the tests' own scatter. A code of practice may put a floor under an "
            "unknown CoV, and add a conversion factor; neither is applied here.",
            "dim",
        )
    if column.min > 0 >= min(column.quantiles.values()):
        yield line(
            "A quantile is not above 0, although every value is: so few values cannot rule that "
            "out. If the variable is positive by nature, name a distribution such as lognormal."
        )


def records(outcome: FitResult) -> Records:
    """Return a record for each column of the data."""
    return {}, (
        {
            "name": name,
            "n": column.n,
            **moments_of(column),
            "min": column.min,
            "max": column.max,
            "cov": column.cov,
            "families": join_values(column.families),
            "quantiles": join_values(column.quantiles),
        }
        for name, column in outcome.columns.items()
    )
