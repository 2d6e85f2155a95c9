"""The registry of transforms: what each needs to know, and how it builds a marginal.

To add a transform, write a function that builds its `Marginal`, and add one entry to `TRANSFORMS`.
For a polynomial, `from_moments` needs only the function that gives its coefficients.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError
from momrel.transform.distributions.base import Distribution
from momrel.transform.knowledge import (
    Conditional,
    Knowledge,
    LMoments,
    has_l_moments,
    has_moments,
    moments_of,
)
from momrel.transform.marginals import explicit_fits
from momrel.transform.marginals.exact import exact
from momrel.transform.marginals.fourth_moment import fourth_moment
from momrel.transform.marginals.hermite import DEFAULT_ORDER, hermite
from momrel.transform.marginals.l_moment import cubic_suits, from_l_moments
from momrel.transform.marginals.marginal import Marginal
from momrel.transform.marginals.polynomial import Polynomial
from momrel.transform.measurements import Measurements
from momrel.transform.moments import Moments

AUTOMATIC = "auto"  # This choice leaves each variable's transform to `automatic`.
# A fit may miss a moment by this share without a warning. Higher moments are less well known.
_ALLOWED_MISS = {"std": 0.05, "skewness": 0.15, "kurtosis": 0.25}


class Transform(NamedTuple):
    """All that the rest of momrel knows of a transform."""

    needs: str  # Completes the sentence "it needs …".
    is_informed: Callable[[Knowledge], bool]  # Whether enough is known of a variable.
    # Also takes the variable's `order`. Raises a `CaseError` outside the transform's range.
    build: Callable[[Knowledge, int], Marginal]
    # Returns why the marginal may be inaccurate, or an empty string.
    doubt: Callable[[Marginal], str] = lambda marginal: ""
    assumes_tail: bool = False  # It uses too few statistics to know the tails.
    is_exact: bool = False  # It keeps the declared distribution, even a conditional one.
    uses_order: bool = False


def _build_exact(known: Knowledge, order: int) -> Marginal:
    if isinstance(known, Distribution):
        return exact(known)
    # A conditional variable has no marginal. This passes its z on to the joint map.
    passing = Polynomial(Moments(0.0, 1.0), (0, 1))
    passing.moments = Moments(math.nan, math.nan, math.nan, math.nan)
    if isinstance(known, Conditional):
        passing.is_in_pieces, passing.has_atoms = known.is_in_pieces, known.has_atoms
    return passing


def _build_pearson(known: Knowledge, order: int) -> Marginal:
    from momrel.transform.distributions.pearson import pearson

    mean, std, skewness, kurtosis = moments_of(known, 4)
    return exact(pearson(mean, std, skewness or 0.0, kurtosis or 0.0))


def _describe_miss(marginal: Marginal, count: int = 4) -> str:
    """Say how an approximate fit's own moments fall short, where that is by much."""
    moments = zip(Moments._fields[:count], marginal.moments, marginal.achieved, strict=False)
    for name, wanted, got in list(moments)[1:]:
        allowed = _ALLOWED_MISS[name]
        if wanted and got and abs(got - wanted) > allowed * max(abs(wanted), name == "skewness"):
            return f"gives it a {name} of {got:.4g}, not {wanted:.4g}"
    return ""


def _describe_zhao_lu_range(marginal: Marginal) -> str:
    """Say so if the moments lie outside the range to which the formula was fitted."""
    _, _, skewness, kurtosis = marginal.moments
    if abs(skewness or 0) <= 2 and (kurtosis or 0) <= 12:
        return ""
    return (
        f"was fitted for |skewness| up to 2 and kurtosis up to 12, not {skewness:.4g} and "
        f"{kurtosis:.4g}"
    )


def from_moments(count: int, fit: Callable[..., Sequence[float]]) -> Transform:
    """Make a polynomial transform from `count` moments. `fit` takes those after the std."""

    def build(known: Knowledge, order: int) -> Marginal:
        moments = moments_of(known, count)
        return Polynomial(moments, fit(*moments[2:count]))

    needs = {2: "a mean and std", 3: "a skewness", 4: "a skewness and kurtosis"}[count]
    return Transform(needs, lambda known: has_moments(known, count), build, assumes_tail=count < 4)


def _from_l_moments(count: int) -> Transform:
    return Transform(
        f"{count} L-moments, data or a distribution",
        lambda known: has_l_moments(known, count),
        lambda known, order: from_l_moments(known, count),
        lambda marginal: _describe_miss(marginal, 2),
        assumes_tail=count < 4,
    )


_FOURTH_MOMENT = from_moments(4, fourth_moment)

# The more trusted come first, since messages suggest them in this order.
TRANSFORMS: dict[str, Transform] = {
    "exact": Transform(
        "a distribution",
        lambda known: isinstance(known, Distribution | Conditional),
        _build_exact,
        is_exact=True,
    ),
    "fourth-moment": _FOURTH_MOMENT,
    "pearson": _FOURTH_MOMENT._replace(build=_build_pearson),
    "hermite": _FOURTH_MOMENT._replace(
        build=hermite, uses_order=True, doubt=lambda marginal: _describe_miss(marginal, 2)
    ),
    "l-moment-cubic": _from_l_moments(4),
    "zhao-lu": from_moments(4, explicit_fits.zhao_lu)._replace(doubt=_describe_zhao_lu_range),
    "winterstein": from_moments(4, explicit_fits.winterstein)._replace(doubt=_describe_miss),
    "l-moment": _from_l_moments(3),
    "third-moment": from_moments(3, explicit_fits.third_moment),
    "fisher-cornish": from_moments(4, explicit_fits.fisher_cornish)._replace(doubt=_describe_miss),
    "normal": from_moments(2, lambda: (0, 1)),
}


def automatic(known: Knowledge) -> list[str]:
    """List the transform to use by default, and any to fall back on if that is out of range."""
    if isinstance(known, Measurements):
        return ["l-moment-cubic" if cubic_suits(known.l_moments) else "l-moment"]
    if isinstance(known, LMoments):
        return ["l-moment-cubic" if has_l_moments(known, 4) else "l-moment"]
    if not isinstance(known, Moments):
        return ["exact"]
    if has_moments(known, 4):
        return ["fourth-moment", "pearson"]
    return ["third-moment" if has_moments(known, 3) else "normal"]


def build_applicable(known: Knowledge) -> dict[str, Marginal]:
    """Return the marginal under every transform that works for this variable."""
    marginals = {}
    for name, transform in TRANSFORMS.items():
        try:
            if transform.is_informed(known):
                with np.errstate(all="ignore"):
                    marginals[name] = transform.build(known, DEFAULT_ORDER)
        except CaseError:
            continue
    return marginals
