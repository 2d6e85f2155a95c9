"""A distribution for a column of test results, and its predictive quantiles.

For a normal or lognormal, the quantiles 0.05 and 0.001 are the characteristic and the design value
of EN 1990, Annex D.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.case.scope import Scope
from momrel.case.sections import fitted
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Items, Scalar
from momrel.errors import CaseError, quoted
from momrel.numerics import normal
from momrel.transform.measurements import Measurements
from momrel.transform.moments import Moments
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.transform.inference.fitting import Assumptions

Several = Sequence[str | float] | str | float | None
# The design and characteristic values of a resistance, the median, and those of a load.
_USUAL_QUANTILES = "0.001,0.05,0.5,0.95,0.999"


class FitRequest(NamedTuple):
    """What to fit, and the probabilities of the quantiles to report, keyed by their labels."""

    assumptions: "Assumptions"
    probabilities: Mapping[str, float]


class ColumnFit(NamedTuple):
    families: Mapping[str, float]
    quantiles: Mapping[str, float]
    best_fit: Moments
    cautions: Sequence[Caution]


def split_values(given: Several) -> list[str]:
    """Take one value or several, which in a text may be separated by commas."""
    values = [given] if isinstance(given, str | float | int) else given
    return [part for value in (() if values is None else values) for part in str(value).split(",")]


def read_request(distribution: Several, quantiles: Several, cov: str | float | None) -> FitRequest:
    """Check the options. With no distribution, all the families are averaged."""
    from momrel.transform.inference.fitting import ANY_FAMILY, EMPIRICAL, Assumptions

    words = split_values(distribution) or [ANY_FAMILY]
    names = fitted.read_families(Items([Scalar(word.strip()) for word in words]))
    if cov is not None and names == (EMPIRICAL,):
        raise CaseError("an empirical distribution has the scatter of its values; leave --cov out")
    known = {} if cov is None else {"cov": Scalar(str(cov))}
    probabilities = {}
    for text in map(str.strip, split_values(quantiles) or split_values(_USUAL_QUANTILES)):
        if not 0 < (value := scalars.number(Scalar(text), "--quantile", percent=True)) < 1:
            raise CaseError(
                f"--quantile is {quoted(text)}; give probabilities between 0 and 1, such as "
                "0.05,0.001"
            )
        probabilities[f"{value:.12g}" if text.endswith("%") else text] = value
    return FitRequest(
        Assumptions(names, fitted.read_scatter(known, Scope({}), names)), probabilities
    )


def predict_column(name: str, data: Measurements, request: FitRequest) -> ColumnFit:
    """Fit one column, and warn if its values contradict the fit at a quantile that is asked for."""
    from momrel.transform.inference.fitting import infer
    from momrel.transform.inference.predictive import Predictive
    from momrel.verdict.misfit import describe_misfit

    known = Predictive(infer(data.values, data.sides, request.assumptions), data=data)
    z = np.array([-normal.beta_of(p) for p in request.probabilities.values()])
    x = known.at(z).tolist()

    sides = np.where(z > 0, 1.0, -1.0).tolist()
    misfits = [c for at in zip(x, sides, strict=True) if (c := describe_misfit(name, known, *at))]
    quantiles = dict(zip(request.probabilities, x, strict=True))
    return ColumnFit(known.families, quantiles, known.best_fit.moments, misfits[:1])
