"""What is known of a variable (a distribution, moments or data), and the statistics that follow."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array
from momrel.transform.distributions.base import Distribution
from momrel.transform.measurements import Measurements
from momrel.transform.moments import Moments
from momrel.transform.tested import Tested


class FromExcess(Moments):
    """Moments declared with `excess_kurtosis`, so the two kinds of kurtosis were not confused."""


class LMoments(NamedTuple):
    """Three or four L-moments that declare a variable, with or without its std."""

    l_moments: tuple[float, ...]
    std: float | None = None

    @property
    def moments(self) -> Moments:
        return Moments(self.l_moments[0], self.std or math.nan)


class Conditional(NamedTuple):
    """A distribution whose parameters depend on earlier variables, its parents."""

    parents: frozenset[int]
    # Takes x, a row for each variable. For one point, a `CaseError` says what is invalid.
    given: Callable[[Array], Distribution]
    is_in_pieces: bool = False  # This and `has_atoms` are as for a `Marginal`.
    has_atoms: bool = False
    formulas: tuple[object, ...] = ()  # The parameters that depend on the parents.


Knowledge = Distribution | Moments | LMoments | Measurements | Conditional


def has_moments(known: Knowledge, count: int) -> bool:
    """Return whether the first `count` moments are given, or can be computed."""
    if isinstance(known, Moments):
        return None not in known[:count]
    if isinstance(known, LMoments):
        return count == 2 and known.std is not None
    return not isinstance(known, Conditional | Tested)


def has_l_moments(known: Knowledge, count: int) -> bool:
    """Return whether the first `count` L-moments are given, or can be computed."""
    if isinstance(known, LMoments):
        return len(known.l_moments) >= count
    return isinstance(known, Distribution | Measurements) and not isinstance(known, Tested)


def moments_of(known: Knowledge, count: int = 0) -> Moments:
    """Return the moments, or raise a `CaseError` unless the first `count` have values."""
    assert not isinstance(known, Conditional)
    moments = known if isinstance(known, Moments) else known.moments
    _check(known, moments[:count], ("a mean", "a standard deviation", "a skewness", "a kurtosis"))
    return moments


def l_moments_of(known: Knowledge, count: int) -> tuple[float, ...]:
    """Return the first `count` L-moments, or raise a `CaseError` unless they have values."""
    assert isinstance(known, Distribution | Measurements | LMoments)
    _check(known, known.l_moments[:count], ("L-moments", "λ2", "λ3", "λ4"))
    return known.l_moments[:count]


def _check(known: Knowledge, values: tuple[float | None, ...], names: tuple[str, ...]) -> None:
    if isinstance(known, Measurements) and len(known.values) < len(values):
        raise CaseError(
            f"{names[len(values) - 1]} needs at least {len(values)} values, and there are "
            f"{len(known.values)}"
        )
    for name, value in zip(names, values, strict=False):
        if value is None or not math.isfinite(value):
            raise CaseError(f"its tail is too heavy to have {name}")


def centre(known: Knowledge, earlier: Array) -> float:
    """Return a typical value: the median where that is known, and otherwise the mean."""
    if isinstance(known, Conditional):
        known = known.given(earlier)
    if isinstance(known, Distribution):
        return float(known.at(np.zeros(1))[0])
    return moments_of(known).mean
