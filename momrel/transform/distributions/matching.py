"""Quantile matching: the parameters that give a family stated quantiles, by damped Newton steps."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.transform.distributions.base import Distribution


class MatchingTuning:
    """Tuned constants of the fit to quantiles."""

    # First guess of the CoV, where a single quantile says nothing about it.
    usual_cov = 0.2
    # Most Newton steps, and most halvings of each.
    most_steps = 60
    halvings = 12
    # Finite-difference step for the Jacobian.
    difference = 1e-6
    # Error allowed in a quantile, relative to the scatter.
    tolerance = 1e-7
    # A smaller relative error is rounding, and ends the search.
    converged = 1e-13
    # Error allowed in z. It changes no printed β.
    tolerance_in_z = 1e-3


_POSITIVE = ("std", "scale", "log_std", "rate", "alpha", "beta")  # Sought as logarithms.
_PLACES = ("mean", "location", "lower", "upper", "mode")  # Sought in units of the scatter.

Build = Callable[[Mapping[str, float]], Distribution]


def match_quantiles(
    build: Build, unknowns: Sequence[str], z: Array, x: Array, known: Mapping[str, float]
) -> Distribution | None:
    """Return the member with x at each z, or None. Of several, the least scattered is returned."""
    if len(z) > 1:
        spread, centre = np.polyfit(z, x, 1).tolist()
    elif "mean" in known and known["mean"] != x[0]:
        centre, spread = known["mean"], abs(known["mean"] - float(x[0])) / max(abs(float(z[0])), 1)
    else:
        centre, spread = (
            float(x[0]),
            known.get("std") or MatchingTuning.usual_cov * abs(float(x[0])) or 1.0,
        )
    units = np.array([spread if name in _PLACES else 1.0 for name in unknowns])

    def member(point: Array) -> Distribution:
        pairs = zip(unknowns, (point * units).tolist(), strict=True)
        return build({name: math.exp(v) if name in _POSITIVE else v for name, v in pairs})

    def miss(point: Array) -> Array:
        try:
            return np.nan_to_num((member(point).at(z) - x) / spread, nan=np.inf, posinf=np.inf)
        except (CaseError, ArithmeticError, ValueError):
            return np.full(len(z), np.inf)

    starts = (np.array(start) / units for start in _guess(unknowns, centre, spread))
    found = [member(point) for start in starts if (point := _solve(miss, start)) is not None]
    found = [each for each in found if _has_quantiles(each, z, x)]
    return min(found, key=lambda each: np.ptp(each.at(np.array([-1.0, 1.0]))), default=None)


@np.errstate(all="ignore")
def _has_quantiles(member: Distribution, z: Array, x: Array) -> bool:
    """Check the probabilities too, since a member that shrinks toward x meets it ever better."""
    return bool(
        np.abs(normal.quantile(*member.log_tails(x)) - z).max() < MatchingTuning.tolerance_in_z
    )


def _guess(unknowns: Sequence[str], centre: float, spread: float) -> Iterator[tuple[float, ...]]:
    size, log_spread = abs(centre) or spread, math.log(spread)
    guesses = {
        "mean": (centre, centre - 2 * spread, centre + 2 * spread),
        "std": (log_spread, log_spread - 2),
        "location": (centre, centre - 3 * spread),
        "scale": (log_spread, math.log(size)),
        "shape": (0.1, 1.5, 6.0),
        "log_mean": (math.log(size),),
        "log_std": (math.log(min(spread / size, 1.0)), -3.0),
        "rate": (-math.log(size),),
        "lower": (centre - 3 * spread,),
        "upper": (centre + 3 * spread,),
        "mode": (centre,),
    }
    return product(*(guesses.get(name, (0.7,)) for name in unknowns))


@np.errstate(all="ignore")
def _solve(miss: Callable[[Array], Array], point: Array) -> Array | None:
    here = miss(point)
    for _ in range(MatchingTuning.most_steps):
        if not MatchingTuning.converged < np.abs(here).max() < np.inf:
            break
        moves = MatchingTuning.difference * np.eye(len(point))
        slopes = (
            np.array([miss(point + move) - here for move in moves]).T / MatchingTuning.difference
        )
        if not np.isfinite(slopes).all():
            break
        step = np.linalg.lstsq(slopes, -here)[0]
        for share in 0.5 ** np.arange(MatchingTuning.halvings):
            if np.linalg.norm(there := miss(point + share * step)) < np.linalg.norm(here):
                point, here = point + share * step, there
                break
        else:
            break
    return point if np.abs(here).max() < MatchingTuning.tolerance else None
