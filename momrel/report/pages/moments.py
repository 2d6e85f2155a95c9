"""The tables of `momrel moments`."""

import math
from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from momrel.report.layout import MOST_VARIABLES, heading, line, table, warnings
from momrel.report.pages.trace import show_rule
from momrel.report.wording import NOTHING, fixed, general
from momrel.studies.moments import MomentsResult, Scatter

_WIDEST = 6  # The shares of more responses would not fit across a terminal.
_LEAST_SHARE = 0.0005  # A smaller share would be shown as 0.0%.
_ROUNDING = 1e-11  # A smaller relative error is only rounding, and is shown as 0.


def page(outcome: MomentsResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    if not outcome.responses:
        yield Text()
        yield line("No answer.", "bold red")
        yield from warnings(outcome)
        return
    rows = (row for item in outcome.responses.items() for row in _rows(*item))
    yield from table("", ["<Response", "Mean", "Std", "CoV", "Skewness", "Kurtosis"], rows)
    rule = f"the {outcome.rule} rule with {outcome.points} points" if outcome.points else "sampling"
    more = (
        f", and {outcome.check_evaluations:,} more for its error"
        if outcome.check_evaluations
        else ""
    )
    yield Text()
    yield line(f"By {rule}: {outcome.evaluations:,} evaluations{more}.")
    yield from warnings(outcome)

    items = list(outcome.responses.items())
    for start in range(0, len(items), _WIDEST):
        names, responses = zip(*items[start : start + _WIDEST], strict=True)
        largest = sorted(
            responses[0].shares, key=lambda name: -max(r.shares[name] for r in responses)
        )
        shown = [name for name in responses[0].shares if name in largest[:MOST_VARIABLES]]
        shares = [[name, *(f"{r.shares[name]:.1%}" for r in responses)] for name in shown]
        rest = [
            max(0.0, 1 - sum(r.shares[name] for name in shown)) if r.std else 0 for r in responses
        ]
        if max(rest) >= _LEAST_SHARE:
            shares.append(["the rest", *(f"{share:.1%}" for share in rest)])
        yield from table(
            "Share of the variance", ["<Variable", *(f" {name}" for name in names)], shares
        )
    if outcome.is_correlated:
        yield line(
            "Scatter that correlated variables have in common counts for the one declared first.",
            "dim",
        )
    yield from _show_sobol(outcome)
    if outcome.rule_points:
        yield from show_rule(outcome.rule_points)


def _show_sobol(outcome: MomentsResult) -> Iterator[RenderableType]:
    if not (how := outcome.sobol):
        return
    for name, response in outcome.responses.items():
        indices = {key: i for key, i in (response.sobol or {}).items() if not math.isnan(i.total)}
        largest = sorted(indices, key=lambda key: -indices[key].total)
        rows = (
            [key, *_cells(i.first, i.first_ci95), *_cells(i.total, i.total_ci95)]
            for key in largest[:MOST_VARIABLES]
            for i in [indices[key]]
        )
        if indices:
            columns = ["<Variable", "First order", "95% interval", "Total", "95% interval"]
            yield from table(f"Sobol indices of {name}", columns, rows)
        if more := len(largest[MOST_VARIABLES:]):
            yield line(f"{more:,} smaller ones are in --format json.", "dim")
    yield Text()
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


def _cells(value: float, interval: tuple[float, float]) -> list[str]:
    return [f"{value:.3f}", f"{interval[0]:.3f} to {interval[1]:.3f}"]


def _rows(name: str, r: Scatter) -> Iterator[list[str]]:
    def error(key: str, scale: float) -> str:
        value = r.rule_error[key]
        return (
            NOTHING if math.isnan(value) else general(value if value > _ROUNDING * scale else 0, 2)
        )

    yield [
        name,
        general(r.mean, 6),
        general(r.std),
        general(r.cov, 3),
        fixed(r.skewness),
        fixed(r.kurtosis),
    ]
    size = abs(r.mean) + r.std
    yield [
        "  error about",
        error("mean", size),
        error("std", size),
        "",
        error("skewness", 100),
        error("kurtosis", 100),
    ]
