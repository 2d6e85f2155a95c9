"""From the declared correlations to a matrix in normal space, or the reasons why there is none."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError, listing
from momrel.numerics import Array, Indices
from momrel.numerics.matrices import identity, is_diagonal
from momrel.problem.marginals import Fitted
from momrel.problem.paired import find_pairings
from momrel.transform.dependence import matrix
from momrel.transform.dependence.correlation import Pairs, Solution
from momrel.transform.dependence.ranks import RANKS, Rank
from momrel.warnings import Caution


class DependenceTuning:
    """Thresholds for repairing, refusing and warning of correlations."""

    # Down to this eigenvalue a repair changes the correlations little, so it is made by default.
    repairable = -0.05
    # Correlations are printed to four decimals, so a larger error gets a warning.
    accuracy = 1e-4
    # A polynomial may miss a ρ by this, which is less than the usual uncertainty of a ρ.
    allowed_miss = 0.02
    # A fold beyond this z reorders too few values to matter.
    rank_fold = 3.5
    # More faults would bury the first.
    most_listed = 10


def round_inward(low: float, high: float) -> tuple[float, float]:
    """Round a range to four decimals, such that its printed ends are themselves admissible."""
    return math.ceil(low * 1e4 - 1e-6) / 1e4, math.floor(high * 1e4 + 1e-6) / 1e4


def round_toward_zero(rho: float) -> float:
    """Cut a correlation to four decimals, so that the printed one is no stronger."""
    return math.trunc(rho * 1e4) / 1e4


class Dependence:
    """A case's correlations, solved. `faults` holds any reasons why a run must refuse them.

    With `every_pair` it also finds the range of each uncorrelated pair, and the least eigenvalue.
    `would_do` holds weaker correlations that would end a conflict.
    """

    def __init__(
        self, case: Case, fitted: Sequence[Fitted], repair: bool, every_pair: bool = False
    ) -> None:
        self.pairings = find_pairings(case)
        self._has_pairs = every_pair or bool(self.pairings) or not is_diagonal(case.correlation.rho)
        is_pearson = case.correlation.kind not in RANKS and self._has_pairs
        self._names = case.names
        self._marginals = [item.for_correlation if is_pearson else item.marginal for item in fitted]
        self._declared = rho = case.correlation.rho
        self._lines, self._rank = case.correlation.lines, RANKS.get(case.correlation.kind)
        self._is_ranked = case.correlation.kind in ("spearman", "kendall")
        self._from_data = case.correlation.from_data
        self.fields = [vector.rows for vector in case.fields]
        # In these fields ρ depends on the lag alone, so only the first point's pairs are listed.
        self._by_lag = [
            rows
            for rows in self.fields
            if not every_pair
            and np.array_equal(rho[rows, rows], matrix.toeplitz(rho[rows.start, rows]))
        ]
        self.first = self.second = np.zeros(0, dtype=np.intp)
        if self._has_pairs:
            is_listed = (rho != 0) | every_pair
            for pairing in self.pairings:
                is_listed[np.ix_(pairing.rows, pairing.rows)] = True
            for rows in self._by_lag:
                is_listed[rows.start + 1 : rows.stop, rows] = False
            self.first, self.second = np.nonzero(np.triu(is_listed, 1))
        self.rho = rho[self.first, self.second]
        self.solution = self._take_scores(self._solve())
        self.cautions = list(self._warn_of_inaccuracies())
        self.faults = [("correlation-inadmissible", fault) for fault in self._find_pair_faults()]
        self.would_do: dict[tuple[int, int], float] = {}
        self.culprits: list[int] = []  # The variables that are in a conflict.
        self.normal_matrix: Array | None = None
        self.min_eigenvalue: float | None = None
        if not self.faults:
            self._assemble(repair, every_pair)

    def _solve(self) -> Solution:
        """Solve every pair. Those of a field that are equally far apart are solved as one."""
        if not self.fields:
            return self._make_solver(self.first, self.second).solve(self.rho)
        size, start = len(self._names), np.arange(len(self._names))
        for rows in self.fields:
            start[rows] = rows.start
        first = start[self.first]
        second = first + self.second - self.first
        is_alike = (first == start[self.second]) & (self._declared[first, second] == self.rho)
        keys = np.where(is_alike, first * size + second, self.first * size + self.second)
        distinct, places = np.unique(keys, return_inverse=True)
        first, second = np.divmod(distinct, size)
        solved = self._make_solver(first, second).solve(self._declared[first, second])
        return Solution(*(column[places] for column in solved))

    def _take_scores(self, solution: Solution) -> Solution:
        """Give paired tests the correlation of their own normal scores."""
        for rows, _, scores in self.pairings:
            if scores is not None:
                is_own = np.isin(self.first, rows) & np.isin(self.second, rows)
                normal, error = solution.normal.copy(), solution.error.copy()
                normal[is_own], error[is_own] = scores[np.triu_indices(len(rows), 1)], 0
                solution = solution._replace(normal=normal, error=error)
        return solution

    def _make_solver(self, first: Indices, second: Indices) -> Pairs | Rank:
        return self._rank or Pairs(self._marginals, first, second)

    def _name_pair(self, index: int) -> str:
        return f"{self._names[self.first[index]]} and {self._names[self.second[index]]}"

    def _find_pair_faults(self) -> Iterator[CaseError]:
        """Yield an error for each correlation that its two marginals cannot have."""
        is_faulty = np.isnan(self.solution.normal)
        for rows in self.fields:  # One pair speaks for a whole field.
            within = np.flatnonzero(
                is_faulty & (rows.start <= self.first) & (self.first < rows.stop)
            )
            is_faulty[within[1:]] = False
        for index in np.flatnonzero(is_faulty)[: DependenceTuning.most_listed].tolist():
            low, high = self.solution.low[index], self.solution.high[index]
            if math.isnan(low):
                fault = "has no meaning, since one of them has no variance"
                advice = "truncate that one, or remove the correlation"
                if any(rows.start <= self.first[index] < rows.stop for rows in self.fields):
                    advice = "truncate the field, or use correlation_type: spearman"
            else:
                low, high = round_inward(low, high)
                fault = f"is outside [{low:g}, {high:g}], the range that these marginals allow"
                advice = "give a value within it"
                if self._from_data:
                    advice += ", or use correlation_type: spearman, which is always admissible"
            line = int(self._lines[self.first[index], self.second[index]])
            cause = f"correlation {self.rho[index]:g} of {self._name_pair(index)} {fault}"
            yield CaseError.advising(cause, advice, line or None)

    def _warn_of_inaccuracies(self) -> Iterator[Caution]:
        """Yield a warning for each way in which the correlations are met only roughly."""
        if not self._has_pairs:
            return
        correlated = np.count_nonzero(self._declared, axis=0) > 1
        errors = np.nan_to_num(self.solution.error)
        if errors.max(initial=0) > DependenceTuning.accuracy:
            yield Caution(
                "correlation-approximate",
                f"the correlation of {self._name_pair(int(errors.argmax()))} is met only to about "
                f"{errors.max():.1g}, since a tail is very heavy or a distribution very steep",
            )
        if not self._rank and self.rho.any():
            ratios = np.array(
                [
                    m.moments.std / m.achieved.std if paired else 1
                    for m, paired in zip(self._marginals, correlated, strict=True)
                ]
            )
            achieved = self.rho * np.nan_to_num(ratios[self.first] * ratios[self.second], nan=1.0)
            worst = int(np.abs(achieved - self.rho).argmax())
            if abs(achieved[worst] - self.rho[worst]) > DependenceTuning.allowed_miss:
                yield Caution(
                    "correlation-approximate",
                    f"{self._name_pair(worst)} get their covariance, but a correlation of "
                    f"{achieved[worst]:.3f} and not {self.rho[worst]:.3f}, since a transform's own "
                    "std is not the declared one",
                )
        if self._is_ranked:
            for name, marginal, paired in zip(
                self._names, self._marginals, correlated, strict=True
            ):
                if paired and marginal.has_atoms:
                    yield Caution(
                        "correlation-approximate",
                        f"equal values of {name} share a rank, so its rank correlations come out "
                        "weaker than declared; use correlation_type: pearson to meet them",
                    )
            folded = [
                name
                for name, marginal, paired in zip(
                    self._names, self._marginals, correlated, strict=True
                )
                if paired and min(map(abs, marginal.monotone_range)) < DependenceTuning.rank_fold
            ]
            if folded:
                yield Caution(
                    "correlation-approximate",
                    f"the transform of {listing(folded)} folds back within |z| = "
                    f"{DependenceTuning.rank_fold}, so its rank correlations are met only roughly",
                )

    def _assemble(self, repair: bool, with_eigenvalue: bool) -> None:
        """Build the matrix, and repair or refuse each block that has a negative eigenvalue."""
        self.normal_matrix, self.min_eigenvalue = identity(len(self._names)), 1.0
        if not self._has_pairs:
            return
        self.normal_matrix = normal = np.eye(len(self._names))
        normal[self.first, self.second] = normal[self.second, self.first] = self.solution.normal
        for rows in self._by_lag:
            normal[rows, rows] = matrix.toeplitz(normal[rows.start, rows])
        for members in list(matrix.blocks(normal)):
            cells = np.ix_(members, members) if len(members) < len(normal) else (...,)
            if any(rows.start <= members[0] < rows.stop for rows in self.fields):
                if with_eigenvalue:
                    least = matrix.smallest_eigenvalue(normal[cells])
                    self.min_eigenvalue = min(self.min_eigenvalue, least)
                continue  # A field is repaired, or refused, when its modes are found.
            if not with_eigenvalue and matrix.is_definite(normal[cells]):
                continue
            smallest = matrix.smallest_eigenvalue(normal[cells])
            self.min_eigenvalue = min(self.min_eigenvalue, smallest)
            if smallest < DependenceTuning.repairable and not repair:
                self.faults.append(
                    ("matrix-conflict", self._refuse_conflict(members, normal[cells], smallest))
                )
            elif smallest < -matrix.ROUNDING:
                normal[cells] = matrix.repair(normal[cells])
                self.cautions.append(self._warn_of_repair(members, normal[cells], smallest))

    def _achieved(self, members: Indices, block: Array) -> tuple[Indices, Indices, Array]:
        """Return a block's pairs, and the correlations that it really gives them."""
        i, j = np.triu_indices(len(members), 1)
        first, second = members[i], members[j]
        return first, second, self._make_solver(first, second).achieved(block[i, j])

    def _refuse_conflict(self, members: Indices, block: Array, smallest: float) -> CaseError:
        """Note the variables at fault and the correlations that would do, and make the error."""
        for a, b, rho in zip(
            *(v.tolist() for v in self._achieved(members, matrix.shrink(block))), strict=True
        ):
            if self._declared[a, b]:
                self.would_do[a, b] = rho
        culprits = members[matrix.find_conflicting(block)]
        self.culprits += culprits.tolist()
        lines = self._lines[np.ix_(culprits, culprits)]
        unstated = (np.triu(self._declared[np.ix_(culprits, culprits)] == 0, 1)).any()
        return CaseError.advising(
            f"the correlations of {listing([self._names[index] for index in culprits])} cannot "
            f"all hold at once (the matrix in normal space has the eigenvalue {smallest:.3g}"
            f"{', and a pair that is not given counts as 0' if unstated else ''})",
            "weaken them to the values in the table of 'momrel bounds', or accept a nearby matrix "
            "with --repair",
            int(lines[lines > 0].min()) if lines.any() else None,
        )

    def _warn_of_repair(self, members: Indices, block: Array, smallest: float) -> Caution:
        first, second, achieved = self._achieved(members, block)
        declared = self._declared[first, second]
        worst = np.abs(achieved - declared).argmax()
        return Caution(
            "matrix-repaired",
            f"the correlation matrix in normal space had the eigenvalue {smallest:.3g} and was "
            f"repaired; the largest change is {abs(achieved[worst] - declared[worst]):.2g}, for "
            f"{self._names[first[worst]]} and {self._names[second[worst]]}, from "
            f"{declared[worst]:g} to {achieved[worst]:.4f}",
        )
