"""The figures of `bounds`: each pair's range of ρ, ρ against ρ0, and samples of any copula."""

from collections.abc import Iterator, Sequence

import numpy as np

from momrel.case.case import Case
from momrel.problem.marginals import Fitted
from momrel.report.figures.shapes import GUIDE, MISS, MOST_ROWS, Figure, Plot, Ranges, Series
from momrel.studies.bounds import BoundsResult, Pair
from momrel.transform.copulas.families import FAMILIES
from momrel.transform.copulas.link import PairLink
from momrel.transform.dependence.correlation import Pairs
from momrel.transform.dependence.ranks import RANKS

_MOST_CURVES = 6  # Number of pairs that get a figure of their own. Six fill a printed page.
_POINTS = 101  # ρ(ρ0) is a gentle curve.
_SAMPLES = 1000  # Enough to show a copula's corners, and too few to merge into one blot.


def plot_dependence(
    outcome: BoundsResult, case: Case | None, fitted: Sequence[Fitted]
) -> Iterator[Figure]:
    """Yield the figures. All but the first need the case, and its variables as `fitted`."""
    pairs = outcome.pairs.notable(MOST_ROWS) if len(outcome.pairs) > MOST_ROWS else outcome.pairs[:]
    if pairs:
        yield Ranges(
            "Admissible correlation",
            "ρ",
            [(f"{p.a}, {p.b}", p.min, p.max, p.rho) for p in pairs],
            "Each bar is what the pair allows, and its mark the declared value.",
            misses=[k for k, pair in enumerate(pairs) if not pair.admissible],
            miss_label="not admissible",
        )
    if not case:
        return
    by_name = {item.name: item for item in fitted}
    for pair in (outcome.pairs.notable(_MOST_CURVES) or pairs)[:_MOST_CURVES]:
        if pair.min is not None and outcome.correlation_type != "normal":
            yield _plot_pair(pair, by_name[pair.a], by_name[pair.b], outcome.correlation_type)
    for copula in case.copulas[:_MOST_CURVES]:
        link = PairLink(0, 1, FAMILIES[copula.family](copula.theta, copula.dof), copula.signs)
        first, own = np.random.default_rng(0).standard_normal((2, _SAMPLES))
        a, b = case.names[copula.first], case.names[copula.second]
        yield Plot(
            f"The {copula.family} copula of {a} and {b}",
            f"z of {a}",
            f"z of {b}",
            [Series("specks", first, link.follow(first, own))],
            caption=f"These are {_SAMPLES:,} samples. Extremes come together where it is pointed.",
        )


def _plot_pair(pair: Pair, first: Fitted, second: Fitted, kind: str) -> Plot:
    normal, zeros = np.linspace(-1, 1, _POINTS), np.zeros(_POINTS, np.intp)
    marginals = [first.for_correlation, second.for_correlation]
    rho = (RANKS.get(kind) or Pairs(marginals, zeros, zeros + 1)).achieved(normal)
    series = [Series("dashed", [-1, 1], [-1, 1], "ρ = ρ0", GUIDE), Series("line", normal, rho)]
    declared = f"declared ρ = {pair.rho:.4g}"
    if pair.rho_normal is None:
        series.append(Series("rule", [], [pair.rho], f"{declared}, which is out of reach", MISS))
    else:
        label = f"{declared}, from ρ0 = {pair.rho_normal:.4f}"
        series.append(Series("dots", [pair.rho_normal], [pair.rho], label, 1))
    return Plot(
        f"Correlation of {pair.a} and {pair.b}",
        "ρ0, in normal space",
        "ρ, of the variables",
        series,
    )
