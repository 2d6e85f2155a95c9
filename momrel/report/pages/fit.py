"""The tables of `momrel fit`."""

import math
from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from momrel.errors import counted
from momrel.numerics.percentiles import Interval
from momrel.report.layout import heading, line, table, warnings
from momrel.report.wording import fixed, general
from momrel.studies.fit import Column, FitResult

_USES = {
    0.001: "for a design value of a resistance",
    0.05: "for a characteristic resistance",
    0.95: "for a characteristic load",
}


def page(outcome: FitResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    yield from warnings(outcome)
    for name, column in outcome.columns.items():
        span = (
            "" if column.censored else f" from {general(column.min, 6)} to {general(column.max, 6)}"
        )
        title = f"{name}: {counted(column.n, 'value')}{span}"
        yield from table(title, ["<Statistic", "Value", "95% interval"], _rows(column))
        if column.censored:
            yield line(f"{column.censored:,} are only limits, so these are of the best fit.")
        yield from _prediction(column, outcome)
    if outcome.pairs:
        rows = ([f"{p.a}, {p.b}", fixed(p.rho), _span(p.ci95, False)] for p in outcome.pairs)
        yield from table("Correlation", ["<Pair", "ρ", "95% interval"], rows)
    if not any(any(column.ci95.values()) for column in outcome.columns.values()):
        return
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
        ("CoV", "cov", column.cov, False),
        ("Skewness", "skewness", column.skewness, False),
        ("Kurtosis", "kurtosis", column.kurtosis, False),
        ("λ2", "l2", l2, True),
        ("L-skewness λ3/λ2", "t3", l3 / l2, False),
        ("L-kurtosis λ4/λ2", "t4", l4 / l2, False),
    ):
        if column.censored and math.isnan(value):
            continue
        yield [
            label,
            general(value) if has_unit else fixed(value),
            _span(column.ci95.get(key), has_unit),
        ]


def _span(interval: Interval, has_unit: bool) -> str:
    return " to ".join(general(end) if has_unit else fixed(end, 2) for end in interval or ())


def _prediction(column: Column, outcome: FitResult) -> Iterator[RenderableType]:
    if not (column.families and column.quantiles):
        return
    if len(column.families) > 1:
        weights = ([name, f"{share:.1%}"] for name, share in column.families.items())
        yield from table("", ["<Distribution", "Weight"], weights)
    fitted = "these distributions" if len(column.families) > 1 else next(iter(column.families))
    known = f", CoV known to be {outcome.known_cov:g}" if outcome.known_cov else ""
    rows = ([p, general(x), _USES.get(float(p), "")] for p, x in column.quantiles.items())
    yield from table(
        f"Predictive quantiles ({fitted}{known})", ["Probability", "Value", "<Usual use"], rows
    )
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
