"""`bounds`: the correlations that the marginals allow, and whether the declared ones hold."""

import math

import numpy as np

from momrel.case.model import Case
from momrel.errors import CaseError, located
from momrel.results import BoundsResult, Caution, Pair
from momrel.studies.dependence import Dependence
from momrel.studies.marginals import fit_marginals, summaries
from momrel.studies.settings import settle


def bounds(case: Case, *, transform: str | None = None, repair: bool | None = None) -> BoundsResult:
    """Every pair's admissible range. The status is `unmet` if `run` would refuse the case's."""
    with located(path=case.path):
        options = settle(case, {"transform": transform, "repair": repair})
        fitted, cautions = fit_marginals(case, options.transform)
    dependence = Dependence(
        case, [item.marginal for item in fitted], options.repair, every_pair=True
    )
    faults = [
        Caution(code, str(CaseError(fault.message, fault.line, case.path)))
        for code, fault in dependence.faults
    ]

    low, high, normal, _ = dependence.solution
    columns = (dependence.first, dependence.second, dependence.rho, low, high, normal)
    names = case.names
    pairs = tuple(
        Pair(
            names[a],
            names[b],
            rho,
            _known(least),
            _known(most),
            _known(rho0),
            not math.isnan(rho0),
            dependence.would_do.get((a, b)),
        )
        for a, b, rho, least, most, rho0 in zip(
            *(column.tolist() for column in columns), strict=True
        )
    )
    ranged = ~np.isnan(low)
    return BoundsResult(
        case=case.path,
        title=case.title,
        status="unmet" if faults else "ok",
        warnings=(*faults, *cautions, *dependence.cautions),
        variables=summaries(fitted),
        pairs=pairs,
        common_range=(float(low[ranged].max()), float(high[ranged].min()))
        if ranged.any()
        else None,
        normal_matrix=dependence.normal_matrix,
        min_eigenvalue=dependence.min_eigenvalue,
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
