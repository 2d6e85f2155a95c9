"""Adding a case's copulas to its joint map."""

import math
from collections.abc import Sequence

from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.transform.copulas.families import FAMILIES
from momrel.transform.copulas.link import make_link
from momrel.transform.joint import Joint
from momrel.transform.marginals.marginal import Marginal


def refuse_atoms(case: Case, marginals: Sequence[Marginal]) -> None:
    """Refuse a copula on a variable that is not continuous."""
    for copula in case.copulas:
        for index in (copula.first, copula.second):
            if marginals[index].has_atoms:
                raise CaseError(
                    f"{case.names[index]} takes single values with a probability of their own, and "
                    "a copula joins only continuous variables; take it out of the copula",
                    copula.line,
                )


def add_copulas(case: Case, joint: Joint) -> Joint:
    """Return the map with a link for each copula that is not plain independence."""
    refuse_atoms(case, joint.marginals)
    links = []
    for copula in case.copulas:
        for index in (copula.first, copula.second):
            if not joint.stands_alone(index):
                raise CaseError(
                    f"{case.names[index]} already depends on other variables, so it cannot be in "
                    "a copula; remove one of the two kinds of dependence",
                    copula.line,
                )
        family = FAMILIES[copula.family]
        # Student's variables share their extremes even where τ is 0.
        if copula.dof or copula.theta != family.independent:
            first, second, signs = copula.first, copula.second, copula.signs
            intervals = [case.variables[index].every or math.inf for index in (first, second)]
            if case.time and intervals[1] > intervals[0]:  # The one that lasts longer must lead.
                first, second, signs = second, first, (signs[1], signs[0])
            links.append(make_link(first, second, family, copula.theta, copula.dof, signs))
    return joint.with_links(links)
