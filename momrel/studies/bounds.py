"""`bounds`: the correlations that the marginals allow, and whether the declared ones hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, overload

import numpy as np

from momrel.case.case import Case
from momrel.case.reader import without_history
from momrel.errors import CaseError, located
from momrel.numerics import Array
from momrel.problem.dependence import Dependence
from momrel.problem.marginals import fit_marginals, summarise_variables
from momrel.results import OPTIONAL, Outcome, VariableSummary
from momrel.studies.settings import settle
from momrel.warnings import Caution

_BATCH = 4096  # Making this many pairs at a time is quick, and takes little memory.


@dataclass(frozen=True)
class Pair:
    """Two variables, with their declared correlation and the range that they allow."""

    a: str
    b: str
    rho: float
    min: float | None
    max: float | None
    rho_normal: float | None
    admissible: bool
    # If the matrix is not positive definite, the pair's ρ in a weaker matrix that is.
    would_do: float | None = field(default=None, metadata=OPTIONAL)


class PairList(Sequence[Pair]):
    """A lazy list of pairs, since a thousand variables have half a million.

    The pairs in `joined` are left out, since a copula sets their dependence.
    """

    def __init__(
        self, names: Sequence[str], dependence: Dependence, joined: Sequence[tuple[int, int]] = ()
    ) -> None:
        self._names, self._dependence = names, dependence
        self._columns: tuple[np.ndarray[Any, Any], ...] = (
            dependence.first,
            dependence.second,
            dependence.rho,
            *dependence.solution[:3],
        )
        if joined:
            places = dependence.first * len(names) + dependence.second
            kept = ~np.isin(places, [a * len(names) + b for a, b in joined])
            self._columns = tuple(column[kept] for column in self._columns)

    def __len__(self) -> int:
        return len(self._columns[0])

    @overload
    def __getitem__(self, index: int) -> Pair: ...
    @overload
    def __getitem__(self, index: slice) -> list[Pair]: ...
    def __getitem__(self, index: int | slice) -> Pair | list[Pair]:
        values = (column[index].tolist() for column in self._columns)
        return list(map(self._pair, *values)) if isinstance(index, slice) else self._pair(*values)

    def __iter__(self) -> Iterator[Pair]:
        for start in range(0, len(self), _BATCH):
            yield from self[start : start + _BATCH]

    def _pair(self, a: int, b: int, rho: float, *solved: float) -> Pair:
        low, high, normal = (None if math.isnan(value) else value for value in solved)
        would_do = self._dependence.would_do.get((a, b))
        return Pair(
            self._names[a], self._names[b], rho, low, high, normal, normal is not None, would_do
        )

    def notable(self, most: int) -> list[Pair]:
        """Return at most this many correlated pairs, with those at fault first."""
        first, second, rho, _, _, normal = self._columns
        in_conflict = np.zeros(len(self._names), dtype=bool)
        in_conflict[self._dependence.culprits] = True
        rank = np.where(
            np.isnan(normal), 0, np.where(in_conflict[first] & in_conflict[second], 1, 2)
        )
        is_shown = rho != 0
        for rows in self._dependence.fields:  # A field is shown by its first two points.
            is_shown &= (first < rows.start) | (first >= rows.stop) | (second == rows.start + 1)
        correlated = np.flatnonzero(is_shown)
        return [
            self[i] for i in correlated[np.argsort(rank[correlated], kind="stable")][:most].tolist()
        ]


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


def _summarise_copulas(case: Case) -> tuple[CopulaSummary, ...]:
    """Describe each copula, with its variables in their declared order."""
    from momrel.transform.copulas.families import FAMILIES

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


@dataclass(frozen=True, kw_only=True)
class BoundsResult(Outcome):
    """The answer of `bounds`. Every pair allows a correlation within `common_range`."""

    command: ClassVar[str] = "bounds"
    variables: Mapping[str, VariableSummary]
    correlation_type: str
    pairs: PairList = field(compare=False)
    common_range: tuple[float, float] | None
    normal_matrix: Array | None = field(compare=False)
    min_eigenvalue: float | None
    copulas: Sequence[CopulaSummary] | None = field(default=None, metadata=OPTIONAL)


def bounds(
    case: Case,
    *,
    transform: str | None = None,
    repair: bool | None = None,
    allow_code: bool | None = None,
) -> BoundsResult:
    """Find the range of correlation that each pair of variables allows.

    Args:
        case: The case, from `momrel.load`.
        transform: The transform for every variable that has none of its own.
        repair: Whether to repair a correlation matrix that is not positive definite.
        allow_code: This has no effect, since no model is run. It lets a caller pass the same
            options to every study.

    Returns:
        Each pair's range and its correlation in normal space. The status is `unmet` if `run`
        would refuse the declared correlation.

    Raises:
        CaseError: The case or an option is wrong.
    """
    options = settle(case, {"transform": transform, "repair": repair, "allow_code": allow_code})
    with located(path=case.path):
        case = without_history(case)
        fitted, cautions = fit_marginals(case, options.transform)
    dependence = Dependence(case, fitted, options.repair, every_pair=True)
    faults = [
        Caution(code, str(CaseError(fault.message, fault.line, case.path)))
        for code, fault in dependence.faults
    ]
    low, high = dependence.solution[:2]
    ranged = ~np.isnan(low)
    copulas = None
    if case.copulas:
        from momrel.problem.copulas import refuse_atoms

        with located(path=case.path):
            refuse_atoms(case, [item.marginal for item in fitted])
        copulas = _summarise_copulas(case)
    return BoundsResult(
        case=case.path,
        **case.particulars,
        status="unmet" if faults else "ok",
        warnings=(*faults, *case.warnings, *cautions, *dependence.cautions),
        options=options,
        variables=summarise_variables(fitted),
        correlation_type=case.correlation.kind,
        pairs=PairList(case.names, dependence, [(c.first, c.second) for c in case.copulas]),
        common_range=(float(low[ranged].max()), float(high[ranged].min()))
        if ranged.any()
        else None,
        normal_matrix=dependence.normal_matrix,
        min_eigenvalue=dependence.min_eigenvalue,
        copulas=copulas,
    )
