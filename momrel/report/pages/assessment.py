"""The sentences, tables and chart that show what evidence has changed, and what time brings."""

import math
from collections.abc import Iterator, Mapping, Sequence

from momrel.case.vector import stem
from momrel.errors import listing
from momrel.history import Evidence, Moment, Moved, Time
from momrel.report.chart import draw_chart
from momrel.report.pages.common import MOST_VARIABLES, UNIT, VARIABLE
from momrel.report.parts import (
    ROUGH_BETA,
    CellKind,
    Part,
    TextLine,
    TypedColumn,
    digits,
    line,
    table,
)
from momrel.report.wording import fixed, probability
from momrel.results import RunResult, VariableSummary

_MOST_ROWS = 10  # Enough rows to show the course of a history. The CSV has them all.
_MOST_NAMED = 6  # Number of names that fit on a line.
_UNMOVED = 0.03  # A mean or std that moves by a smaller share of the std has moved by chance.
_SURE = 0.99  # Above this, the chance of the conditions is clearer as the risk that they fail.
_SAMPLED = CellKind("probability", lambda p: f"{p:.2e}" if p else "none seen")
_HISTORY_COLUMNS = (
    TypedColumn("t", "t", digits(6)),
    TypedColumn("pf", "Cumulative Pf", _SAMPLED),
    TypedColumn("beta", "β", ROUGH_BETA),
    TypedColumn("hazard", "Hazard", _SAMPLED),
    TypedColumn("beta_hazard", "β", ROUGH_BETA),
    TypedColumn("pf_instant", "Point-in-time Pf", _SAMPLED),
)
_MOVEMENT_COLUMNS = (
    VARIABLE,
    UNIT,
    TypedColumn("prior_mean", "Mean before", digits(4)),
    TypedColumn("mean", "Mean now", digits(4)),
    TypedColumn("prior_std", "Std before", digits(3)),
    TypedColumn("std", "Std now", digits(3)),
)


def name_basis(outcome: RunResult) -> Iterator[TextLine]:
    """Say what the quoted Pf is the probability of."""
    time, known = outcome.time, ["the evidence"] * outcome.has_evidence
    if time and time.survived:
        known.append(f"survival until t = {time.survived:g}")
    given = f", given {' and '.join(known)}" * bool(known)
    if time:
        yield line(f"That is the cumulative Pf from t = {time.survived:g} to {time.end:g}{given}.")
    elif known:
        yield line("That is given the evidence.")
    if (evidence := outcome.evidence) and evidence.prior_beta is not None:
        yield line(
            f"Without the evidence, β = {fixed(evidence.prior_beta)} and Pf = "
            f"{probability(evidence.prior_pf)}."
        )
    if evidence and (chance := evidence.probability) is not None:
        yield line(f"The conditions had a probability of {chance:.3g}.")
    if evidence and (risk := evidence.risk) is not None and 0 < risk < _SURE:
        given = "Given survival until their dates, the" if time else "The"
        figure = f"{risk:.2e}" if risk < 1 - _SURE else f"{risk:.3g}"
        yield line(f"{given} risk that they would not hold was {figure}.")


def state_life(time: Time | None, life: float | None, unit: str) -> Iterator[TextLine]:
    """Say which measure the target is on, and until when it is met."""
    if time is None or life is None:
        return
    measure = "the cumulative β"
    if time.target == "hazard":
        measure = "the β of each step's hazard"
        lowest = f", whose lowest β is {fixed(time.beta)}" * (time.beta is not None)
        yield line(f"The target is on the hazard{lowest}.")
    if life >= time.end:
        yield line(f"By its estimate, {measure} meets it until the end, at t = {time.end:g}{unit}.")
    elif life > time.survived:
        yield line(
            f"By its estimate, {measure} meets it until t = {life:g}, which is a remaining life of "
            f"{life - time.survived:g}{unit}."
        )
    else:
        yield line(f"By its estimate, {measure} misses it from the first step on.")


def show_history(outcome: RunResult) -> Iterator[Part]:
    """Tabulate some rows, name their three probabilities, and chart β against t."""
    predictive = outcome.statistical.run if outcome.statistical else None
    shown = predictive if predictive and predictive.history else outcome
    if not (history := shown.history) or not (time := shown.time):
        return
    rows = (
        [row.t, row.pf, row.beta, row.hazard, row.beta_hazard, row.pf_instant]
        for row in _pick_rows(history, outcome.life)
    )
    yield table("Over time" + ", predictive" * (shown is predictive), _HISTORY_COLUMNS, rows)
    yield line(
        f"The cumulative Pf is that of failure between t = {time.survived:g} and t. The hazard is "
        f"that of failure in the one step of {time.step:g} that ends at t, given survival until "
        "that step. The point-in-time Pf is that of a limit state of 0 or less in that step, "
        "whether or not the structure has failed before. The step with the largest hazard is "
        "shown, and --format csv has every step.",
        "dim",
    )
    curves = _arrange_history(history)
    if len(history) > 1 and any(row.beta is not None for row in history):
        yield draw_chart("t", curves, outcome.target_beta)


def _arrange_history(history: Sequence[Moment]) -> dict[str, tuple[list[float], list[float]]]:
    """Return the cumulative β and that of the hazard against t, with NaN where there is none."""
    times = [row.t for row in history]
    betas = {
        "cumulative": [row.beta for row in history],
        "hazard": [row.beta_hazard for row in history],
    }
    return {
        label: (times, [math.nan if beta is None else beta for beta in curve])
        for label, curve in betas.items()
    }


def _pick_rows(history: Sequence[Moment], life: float | None) -> list[Moment]:
    """Return the ends, rows at round intervals, the worst hazard, and where the life ends."""
    interval = next(n for n in (1, 2, 5, 10, 20, 50, 100, 200) if len(history) <= n * _MOST_ROWS)
    rows = {0, len(history) - 1, *range(interval - 1, len(history), interval)}
    rows.add(max(range(len(history)), key=lambda k: history[k].hazard or 0.0))
    rows |= {k + more for k, row in enumerate(history[:-1]) if row.t == life for more in (0, 1)}
    return [history[k] for k in sorted(rows)]


def show_movement(
    evidence: Evidence | None, variables: Mapping[str, VariableSummary]
) -> Iterator[Part]:
    """Tabulate the variables that have moved. A vector is shown by the entry that moved most."""
    if evidence is None:
        return
    moves = {name: _measure_move(moved) for name, moved in evidence.posterior.items()}
    leading: dict[str, str] = {}
    for name in sorted(moves, key=lambda name: -moves[name]):
        if moves[name] > _UNMOVED and len(leading) < MOST_VARIABLES:
            leading.setdefault(stem(name), name)
    shown = set(leading.values())
    rows = [
        (name, variables[name].unit, m.prior_mean, m.mean, m.prior_std, m.std)
        for name, m in evidence.posterior.items()
        if name in shown
    ]
    if rows:
        yield table("How the variables have moved", _MOVEMENT_COLUMNS, rows)
    unshown = [name for name, move in moves.items() if move > _UNMOVED and name not in shown]
    if unshown:
        names = listing(unshown, most=_MOST_NAMED)
        yield line(f"{names} moved too; --format json has every variable and entry.", "dim")
    elif len(shown) < len(moves):
        yield line(f"{'The others have' if rows else 'The variables have'} hardly moved.", "dim")


def _measure_move(moved: Moved) -> float:
    if moved.mean is None or moved.std is None or moved.prior_mean is None or not moved.prior_std:
        return math.inf
    shifts = abs(moved.mean - moved.prior_mean), abs(moved.std - moved.prior_std)
    return max(shifts) / moved.prior_std
