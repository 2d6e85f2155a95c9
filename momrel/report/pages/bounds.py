"""The table of `momrel bounds`, with the verdict first."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from momrel.problem.dependence import round_inward, round_toward_zero
from momrel.report.layout import heading, left_out, line, table, warnings
from momrel.report.wording import NOTHING, fixed, general
from momrel.studies.bounds import BoundsResult, Pair

_MOST_PAIRS = 66  # These are all the pairs of 12 variables. Of more, only the notable are shown.


def page(outcome: BoundsResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    yield Text()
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
        yield from table(
            "", ["<Pair", rho, "Lowest", "Highest", "Normal-space ρ", "<Fault"], map(_row, pairs)
        )
    yield from left_out(len(outcome.pairs) - len(pairs), "more pairs")
    yield Text()
    if outcome.common_range:
        low, high = round_inward(*outcome.common_range)
        yield line(f"Each pair, taken alone, allows {fixed(low, 4)} to {fixed(high, 4)}.")
    if outcome.min_eigenvalue is not None:
        yield line(
            f"The smallest eigenvalue in normal space is {fixed(outcome.min_eigenvalue, 4)}."
        )


def _show_copulas(outcome: BoundsResult) -> Iterator[RenderableType]:
    rows = []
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
                general(copula.theta, 5),
                fixed(copula.tau, 4),
                shown[0] if shown else "none",
            ]
        )
        rows += [["", "", "", "", corner] for corner in shown[1:]]
    if rows:
        yield from table("", ["<Pair", "<Copula", "θ", "Kendall's τ", "<Tail dependence"], rows)


def _row(pair: Pair) -> list[str | Text]:
    ends, fault = [NOTHING, NOTHING], "" if pair.admissible else "no variance"
    if pair.min is not None and pair.max is not None:
        low, high = round_inward(pair.min, pair.max)
        ends = [fixed(low, 4), fixed(high, 4)]
        if not pair.admissible:
            fault = f"below {low:g}" if pair.rho < 0 else f"above {high:g}"
    if pair.would_do is not None:
        fault = f"conflict: {round_toward_zero(pair.would_do):g} would do"
    return [
        f"{pair.a}, {pair.b}",
        general(pair.rho, 6),
        *ends,
        fixed(pair.rho_normal, 4),
        line(fault, "bold red"),
    ]
