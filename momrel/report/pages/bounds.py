"""The table of `momrel bounds`, with the verdict first."""

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from momrel.problem.dependence import round_inward, round_toward_zero
from momrel.report.pages.common import heading, left_out, warnings
from momrel.report.pages.records import Record, Records, around, flat
from momrel.report.parts import (
    BLANK,
    NUMBER,
    Cell,
    Part,
    TypedColumn,
    Value,
    decimals,
    digits,
    line,
    table,
)
from momrel.report.wording import fixed
from momrel.studies.bounds import BoundsResult, Pair

if TYPE_CHECKING:
    from momrel.studies.bounds import CopulaSummary

_MOST_PAIRS = 66  # All the pairs of 12 variables. With more, only the notable ones are shown.

COLUMNS = [
    *around(*flat("a b"), *flat("rho min max rho_normal", NUMBER), *flat("admissible")),
    *flat("family"),
    *flat("theta dof tau", NUMBER),
    *flat("flip"),
    *flat("tail_lower tail_upper tail_low_high tail_high_low", NUMBER),
]
_PAIR = TypedColumn("pair", "Pair")


def page(outcome: BoundsResult) -> Iterator[Part]:
    yield heading(outcome)
    yield BLANK
    if outcome.copulas and not outcome.pairs:
        yield line("The copula is admissible, as it is for any two marginals.", "bold green")
    elif not outcome.pairs:
        yield line("With one variable there is nothing to correlate.")
    elif outcome.status != "ok":
        yield line("The correlation is NOT admissible: 'momrel run' would refuse it.", "bold red")
    elif any(caution.code == "matrix-repaired" for caution in outcome.warnings):
        yield line("The correlation is admissible after a repair.", "bold yellow")
    else:
        yield line("The correlation is admissible.", "bold green")
    yield from warnings(outcome)
    yield from _show_copulas(outcome)
    if not outcome.pairs:
        return

    many = len(outcome.pairs) > _MOST_PAIRS
    pairs = outcome.pairs.notable(_MOST_PAIRS) if many else list(outcome.pairs)
    if pairs:
        rho = {"spearman": "Spearman's ρ", "kendall": "Kendall's τ"}.get(
            outcome.correlation_type, "ρ"
        )
        columns = [
            _PAIR,
            TypedColumn("rho", rho, digits(6)),
            TypedColumn("min", "Lowest", decimals(4)),
            TypedColumn("max", "Highest", decimals(4)),
            TypedColumn("rho_normal", "Normal-space ρ", decimals(4)),
            TypedColumn("fault", "Fault"),
        ]
        yield table("", columns, map(_row, pairs))
    yield from left_out(len(outcome.pairs) - len(pairs), "more pairs")
    yield BLANK
    if outcome.common_range:
        low, high = round_inward(*outcome.common_range)
        yield line(f"Each pair, taken alone, allows {fixed(low, 4)} to {fixed(high, 4)}.")
    if outcome.min_eigenvalue is not None:
        yield line(
            f"The smallest eigenvalue in normal space is {fixed(outcome.min_eigenvalue, 4)}."
        )


def _show_copulas(outcome: BoundsResult) -> Iterator[Part]:
    rows: list[list[Value]] = []
    for copula in outcome.copulas or ():
        tails = copula.tail_dependence
        corners = {
            "both low": tails.lower,
            "both high": tails.upper,
            f"{copula.a} low, {copula.b} high": tails.low_high,
            f"{copula.a} high, {copula.b} low": tails.high_low,
        }
        shown = [f"{fixed(share, 4)} {corner}" for corner, share in corners.items() if share]
        rows.append(
            [
                f"{copula.a}, {copula.b}",
                copula.family + (f", {copula.dof:g} dof" if copula.dof else ""),
                copula.theta,
                copula.tau,
                shown[0] if shown else "none",
            ]
        )
        rows += [["", "", "", "", corner] for corner in shown[1:]]
    if rows:
        columns = [
            _PAIR,
            TypedColumn("family", "Copula"),
            TypedColumn("theta", "θ", NUMBER),
            TypedColumn("tau", "Kendall's τ", decimals(4)),
            TypedColumn("tail_dependence", "Tail dependence"),
        ]
        yield table("", columns, rows)


def _row(pair: Pair) -> list[Value]:
    low, high, fault = None, None, "" if pair.admissible else "no variance"
    if pair.min is not None and pair.max is not None:
        low, high = round_inward(pair.min, pair.max)
        if not pair.admissible:
            fault = f"below {low:g}" if pair.rho < 0 else f"above {high:g}"
    if pair.would_do is not None:
        fault = f"conflict: {round_toward_zero(pair.would_do):g} would do"
    marked = Cell(fault, style="bold red")
    return [f"{pair.a}, {pair.b}", pair.rho, low, high, pair.rho_normal, marked]


def records(outcome: BoundsResult) -> Records:
    """Return a record for each pair, with those that a copula joins last."""
    return {}, chain(map(vars, outcome.pairs), map(_record_copula, outcome.copulas or ()))


def _record_copula(copula: "CopulaSummary") -> Record:
    return {
        "a": copula.a,
        "b": copula.b,
        "admissible": True,  # Any two marginals can follow a copula.
        "family": copula.family,
        "theta": copula.theta,
        "dof": copula.dof,
        "tau": copula.tau,
        "flip": " ".join(copula.flip),
        **{f"tail_{corner}": share for corner, share in vars(copula.tail_dependence).items()},
    }
