"""A case's copulas are summed up here, as `bounds` shows them."""

from dataclasses import dataclass

from momrel.case.case import Case
from momrel.transform.copulas.families import FAMILIES


@dataclass(frozen=True)
class TailDependence:
    """Tail dependence in each corner: the limiting probability that b is as extreme as a."""

    lower: float
    upper: float
    low_high: float  # a is low and b is high.
    high_low: float


@dataclass(frozen=True)
class CopulaSummary:
    """Two variables and their copula. `tau` and `tail_dependence` include any flip."""

    a: str
    b: str
    family: str
    theta: float
    dof: float | None
    flip: tuple[str, ...]
    tau: float
    tail_dependence: TailDependence


def summarise_copulas(case: Case) -> tuple[CopulaSummary, ...]:
    """Describe each copula, with its variables in their declared order."""
    found = []
    for copula in case.copulas:
        lower, upper, opposite = FAMILIES[copula.family](copula.theta, copula.dof).tails
        corners, (one, other) = {(-1, -1): lower, (1, 1): upper}, copula.signs
        tails = (
            corners.get((a * one, b * other), opposite)
            for a, b in ((-1, -1), (1, 1), (-1, 1), (1, -1))
        )
        a, b = pair = case.names[copula.first], case.names[copula.second]
        flip = tuple(name for name, sign in zip(pair, copula.signs, strict=True) if sign < 0)
        found.append(
            CopulaSummary(
                a,
                b,
                copula.family,
                copula.theta,
                copula.dof,
                flip,
                copula.tau,
                TailDependence(*tails),
            )
        )
    return tuple(found)
