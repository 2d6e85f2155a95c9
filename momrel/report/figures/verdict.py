"""The figures that set β beside its target: of one analysis, of a batch, and of a design."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from momrel.methods.registry import CHECK
from momrel.numerics.normal import beta_of
from momrel.report.figures.shapes import MISS, MOST_ROWS, Figure, Plot, Ranges, Series, draw_target
from momrel.report.pages.common import with_unit
from momrel.results import MethodResult, RunResult, SamplingResult
from momrel.studies.design import DesignResult

if TYPE_CHECKING:
    from momrel.report.pages.batch import Brief

Row = tuple[str, float | None, float | None, float | None]
_NEAR_TARGET = 3.0  # A trial whose β is further from the target would only squeeze the figure.


def plot_answer(outcome: RunResult) -> Iterator[Figure]:
    """Yield β by each method, that of each limit state, and what any tests prove."""
    is_cumulative = not outcome.time or outcome.time.target == "cumulative"
    target = outcome.target_beta if is_cumulative else None
    rows = [
        _make_row("Check by sampling" if name == CHECK else result.label, result)
        for name, result in outcome.results.items()
        if result.beta is not None
    ]
    if len(rows) + (target is not None) > 1:
        caption = "A bar is the 95% interval of a sampled β." * any(r[1] is not None for r in rows)
        yield _compare("β by each method", rows, target, caption)
    if (tests := outcome.statistical) and tests.beta is not None:
        betas = {
            "Fit taken as the truth": tests.beta_fit,
            "Predictive": tests.beta,
            f"{100 * tests.confidence:.6g}% lower bound": tests.beta_lower,
            "With twice the tests": tests.beta_doubled,
        }
        rows = [(name, None, None, beta) for name, beta in betas.items() if beta is not None]
        missed = [
            k
            for k, row in enumerate(rows)
            if target and row[0] == "Predictive" and tests.beta < target
        ]
        caption = "These allow only for the few tests, and take the rest of the case as exact."
        caption += " The target is judged on the predictive β." * (target is not None)
        yield Ranges("What the tests prove", "β", rows, caption, target, missed)
    modes = [
        _make_row(name, answered[-1])
        for name, component in (outcome.components or {}).items()
        if (answered := [r for r in component.results.values() if r.beta is not None])
    ]
    if judged := {k: c for k, c in (outcome.components or {}).items() if c.status}:
        shown = {k: c for k, c in judged.items() if c.judged_beta is not None}
        rows = [
            (f"{k} (target {c.target_beta:.4g})", None, None, c.judged_beta)
            for k, c in shown.items()
        ]
        missed = [k for k, part in enumerate(shown.values()) if part.status != "ok"]
        if 0 < len(rows) <= MOST_ROWS:
            caption = "Each is judged by itself, against its own target."
            yield Ranges("β of each limit state", "β", rows, caption, None, missed)
    elif modes:
        lowest = sorted(modes, key=lambda row: row[3] or 0)[:MOST_ROWS]
        caption = "The target is the system's, and each limit state's β is by itself."
        yield Ranges("β of each limit state", "β", lowest, caption * (target is not None), target)


def _make_row(label: str, result: MethodResult) -> Row:
    if (
        isinstance(result, SamplingResult)
        and result.ci95
        and 0 < result.ci95[0] <= result.ci95[1] < 1
    ):
        return label, beta_of(result.ci95[1]), beta_of(result.ci95[0]), result.beta
    return label, None, None, result.beta


def _compare(title: str, rows: Sequence[Row], target: float | None, caption: str) -> Ranges:
    misses = [k for k, row in enumerate(rows) if target is not None and (row[3] or 0) < target]
    return Ranges(title, "β", rows, caption, target, misses)


def plot_batch(briefs: "Sequence[Brief]") -> Iterator[Figure]:
    """Yield β of the members or cases, the lowest first. Those of `design` all have the target."""
    known = sorted((b for b in briefs if b.beta is not None), key=lambda brief: brief.beta or 0)
    targets, shown = {brief.target for brief in known}, known[:MOST_ROWS]
    if len({round(brief.beta or 0, 2) for brief in known}) > 1:
        yield Ranges(
            "β, the lowest first",
            "β",
            [(brief.label, None, None, brief.beta) for brief in shown],
            f"These are the {len(shown)} lowest of {len(known):,}." * (len(known) > len(shown)),
            targets.pop() if len(targets) == 1 else None,
            [k for k, brief in enumerate(shown) if brief.verdict.startswith("NOT")],
        )


def plot_search(outcome: DesignResult) -> Iterator[Figure]:
    """Yield the trials of `design`: β against one parameter, or the plane of the first two."""
    names, target = outcome.solve.split(","), outcome.target_beta
    if target is None or not outcome.has_one_target:  # The lowest β alone would not show a miss.
        return
    found = tuple((outcome.values or {}).values())
    near = {at: b for at, b in sorted(outcome.trials.items()) if abs(b - target) <= _NEAR_TARGET}
    trials = near if len(near) > 1 else dict(sorted(outcome.trials.items()))
    if len(trials) < 2:
        return
    # Each trial's place in the figure is its first two values, or its one value and its β.
    places = {at: (*at, beta)[:2] for at, beta in outcome.trials.items()}
    series = [] if len(names) > 1 else draw_target(target)
    kinds = (("dots", "reaches the target", 0, False), ("crosses", "misses it", MISS, True))
    for kind, label, colour, is_miss in kinds:
        chosen = [places[at] for at, b in trials.items() if (round(b, 3) < target) == is_miss]
        if chosen:
            series.append(
                Series(kind, [x for x, _ in chosen], [y for _, y in chosen], label, colour)
            )
    if found in places:
        series.append(Series("dots", [places[found][0]], [places[found][1]], "the design", 2))
    caption = "The other parameters vary too." * (len(names) > 2)
    across, up, *_ = (*(with_unit(outcome, name) for name in names), "β")
    yield Plot("The designs that were tried", across, up, series, caption=caption)
