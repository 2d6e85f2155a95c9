"""The figures of a case with evidence or time."""

import math
from collections.abc import Iterator, Sequence

from momrel.history import Evidence, Moment
from momrel.numerics import normal
from momrel.report.figures.shapes import MOST_ROWS, Figure, Plot, Ranges, Series, draw_target
from momrel.results import RunResult

_LEAST_P = 1e-30  # A smaller probability is not drawn.


def plot_assessment(outcome: RunResult) -> Iterator[Figure]:
    """Yield β against time, and how far the evidence has moved each variable."""
    predictive = outcome.statistical.run if outcome.statistical else None
    if history := (predictive and predictive.history) or outcome.history:
        yield _plot_history(history, outcome)
    if outcome.evidence and (moves := _plot_moves(outcome.evidence)).rows:
        yield moves


def _list_betas(probabilities: Sequence[float | None]) -> list[float]:
    return [normal.beta_of(p) if p and _LEAST_P < p < 1 else math.nan for p in probabilities]


def _plot_history(history: Sequence[Moment], outcome: RunResult) -> Plot:
    times, kind = [row.t for row in history], "line" if len(history) > 1 else "dots"
    series = [
        Series(kind, times, _list_betas([getattr(row, key) for row in history]), label, colour)
        for colour, (key, label) in enumerate(
            (
                ("pf", "cumulative"),
                ("hazard", "hazard of one step"),
                ("pf_instant", "point in time"),
            )
        )
    ]
    series += draw_target(outcome.target_beta)
    if outcome.life is not None and times[0] <= outcome.life < times[-1]:
        series.append(Series("rule", [outcome.life], [], f"met until t = {outcome.life:g}", 3))
    return Plot("β over time", "t", "β", series)


def _plot_moves(evidence: Evidence) -> Ranges:
    rows: list[tuple[str, float | None, float | None, float | None]] = []
    for name, moved in evidence.posterior.items():
        if (
            moved.mean is not None
            and moved.std
            and moved.prior_mean is not None
            and moved.prior_std
        ):
            middle = (moved.mean - moved.prior_mean) / moved.prior_std
            half = moved.std / moved.prior_std
            rows.append((name, middle - half, middle + half, middle))
    return Ranges(
        "How the variables have moved",
        "Standard deviations from the mean before",
        sorted(rows, key=lambda row: -abs(row[3] or 0))[:MOST_ROWS],
        "Each mark is the mean now, and its bar one std each way. Before, it ran from −1 to 1.",
    )
