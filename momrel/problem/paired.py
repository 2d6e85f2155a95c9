"""Variables from the same rows of a table, whose correlation is known only from those tests.

The predictive distribution of normal variables from n rows is one multivariate Student's t with
n − 1 degrees of freedom. Other families are given the same t in their normal scores.

Source: Gelman et al. (2013), "Bayesian data analysis", chapter 3 (not consulted).
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from momrel.case.case import Case, Pairing
from momrel.errors import listing
from momrel.numerics import Array
from momrel.transform.joint import Joint
from momrel.transform.measurements import ENOUGH
from momrel.transform.tested import Tested, find_measurements
from momrel.warnings import Caution

_FEWEST_ROWS = 3  # Two rows always give a correlation of ±1.
# From this many rows on, the t is so nearly normal that it changes a β of 4 by less than 0.01.
_AS_GOOD_AS_NORMAL = 2000


def find_pairings(case: Case, tested: Mapping[int, Tested] | None = None) -> tuple[Pairing, ...]:
    """Return each group of predictive variables that `correlation: data` ties together.

    `tested` has distributions by index, which stand in for those that the case declares.
    """
    if not case.correlation.from_data:
        return case.correlation.pairings
    groups: dict[str, dict[int, object]] = {}
    for index, variable in enumerate(case.variables):
        known = (tested or {}).get(index, variable.knowledge)
        if data := find_measurements(variable.knowledge):
            groups.setdefault(data.source, {})[index] = known
    pairings = []
    for group in groups.values():
        members = {i: k for i, k in group.items() if isinstance(k, Tested) and not k.is_best_fit}
        names = {case.names[index] for index in group}
        is_typed = any(names.issuperset(pair) for pair in case.source.rho)  # A number is exact.
        if 1 < len(members) == len(group) and not is_typed:
            pairings.append(_pair(case, members))
    return tuple(pairings)


def _pair(case: Case, members: Mapping[int, Tested]) -> Pairing:
    columns = [find_measurements(case.variables[index].knowledge) for index in members]
    rows = np.array([column.rows for column in columns if column])
    is_filled = ~np.isnan(rows)
    complete = rows[:, is_filled.all(axis=0)]
    if complete.shape[1] < _FEWEST_ROWS or not np.ptp(complete, axis=1).all():
        # Each pair then keeps the correlation of the rows that it has.
        return Pairing([*members], int((is_filled.astype(int) @ is_filled.T).min()), None)
    matrix = None
    if case.correlation.kind == "pearson":
        scores = [k.score(x) for k, x in zip(members.values(), complete, strict=True)]
        matrix = np.atleast_2d(np.corrcoef(scores))
    return Pairing([*members], complete.shape[1], matrix)


def list_linked(case: Case, pairings: Sequence[Pairing]) -> list[Pairing]:
    """Return the groups for which the map includes the uncertainty of the correlation."""
    return [p for p in pairings if p.tests < _AS_GOOD_AS_NORMAL and not _is_renewed(case, p)]


def add_pairings(case: Case, pairings: Sequence[Pairing], joint: Joint, matrix: Array) -> Joint:
    """Return the map with a link for each group. `matrix` is that of all the normal images."""
    from momrel.transform.copulas.student import StudentLink

    links = (
        StudentLink(p.rows, matrix[np.ix_(p.rows, p.rows)], p.tests - 1)
        for p in list_linked(case, pairings)
    )
    return joint.with_links([*joint.links, *links])


def _is_renewed(case: Case, pairing: Pairing) -> bool:
    return any(case.variables[index].every for index in pairing.rows)


def warn_of_pairings(case: Case, pairings: Sequence[Pairing]) -> Iterator[Caution]:
    """Warn where the correlation of a few rows is taken as exact after all."""
    for pairing in pairings:
        if pairing.tests < ENOUGH and _is_renewed(case, pairing):
            yield Caution(
                "correlation-approximate",
                f"the correlation of {listing([case.names[i] for i in pairing.rows])} comes from "
                f"only {pairing.tests} rows, and is taken as exact since a variable is drawn "
                "anew; try a less favourable one, given as a number",
            )
