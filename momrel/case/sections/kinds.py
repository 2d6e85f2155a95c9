"""The ways to declare a random variable.

To add a kind, write a function that reads its keys and give it an entry in `KINDS`. Whatever it
takes from the scope or from a file is tracked, so it is read again only when that changes.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from momrel.case.files import Files
from momrel.case.scope import Scope
from momrel.case.sections import data, fitted
from momrel.case.sections.distribution import (
    EXTREMES,
    MODIFIERS,
    PARAMETERS,
    PIECEWISE,
    read_distribution,
)
from momrel.case.sections.statistics import MOMENTS, find_slips, read_l_moments, read_moments
from momrel.case.syntax.tree import Node, Scalar, plain_key
from momrel.errors import CaseError, listing
from momrel.numerics import Array
from momrel.transform.knowledge import Knowledge
from momrel.warnings import Caution

Keys = Mapping[str, Node]
SHAPING = ("truncate", *EXTREMES)


class Surroundings(NamedTuple):
    """Everything that the reader of a variable may consult besides the variable's own keys."""

    scope: Scope
    files: Files
    position: int  # Number of random variables before it.
    # Returns a typical value of each earlier variable. Use it only to check the declaration: the
    # result is kept when only those values change, so it must not depend on them.
    centres: Callable[[], Array]


class Kind(NamedTuple):
    keys: tuple[str, ...]
    read: Callable[[Keys, Surroundings], Knowledge]
    # Takes the variable's name, its keys, the result of `read` and the scope.
    warn: Callable[[str, Keys, Any, Scope], Iterable[Caution]] = find_slips
    leaves_modifiers: bool = False  # Its `SHAPING` keys apply only once it has a transform.


def _read_distribution(given: Keys, around: Surroundings) -> Knowledge:
    return read_distribution(given, around.scope, around.position, around.centres)


# The kinds, by the keys that mark them. The first whose keys are all present applies. A variable
# with no such key has only moments.
KINDS = {
    "data and distribution": Kind(
        fitted.DATA_KEYS,
        lambda given, around: fitted.read_fitted_data(given, around.scope, around.files),
        fitted.warn_of_tests,
    ),
    "n and distribution": Kind(
        fitted.SUMMARY_KEYS,
        lambda given, around: fitted.read_summary(given, around.scope),
        fitted.warn_of_tests,
    ),
    "distribution": Kind((*MOMENTS, *MODIFIERS, *PARAMETERS), _read_distribution),
    "cdf": Kind(("cdf", "lower", "upper", *SHAPING), _read_distribution),
    "mixture": Kind(("mixture", *SHAPING), _read_distribution),
    "data": Kind(
        (*data.KEYS, *SHAPING),
        lambda given, around: data.read_measurements(given, around.files),
        lambda name, given, known, scope: data.data_cautions(name, known),
        leaves_modifiers=True,
    ),
    "l_moments": Kind(
        ("l_moments", "std", *SHAPING),
        lambda given, around: read_l_moments(given, around.scope),
        leaves_modifiers=True,
    ),
}
_MOMENTS_ALONE = Kind(
    (*MOMENTS, *SHAPING),
    lambda given, around: read_moments(given, around.scope),
    leaves_modifiers=True,
)
# Advice for keys that have no counterpart with the same meaning in momrel.
INSTEAD = {
    word: advice
    for words, advice in {
        "log_median": "write log_mean, which is the logarithm of a lognormal's median",
        "variance var": "write std: sqrt(…) of the variance",
        "fractile quantile percentile": (
            "with a distribution, write quantiles: {0.05: 30} in place of a parameter; to name "
            "its characteristic value, write characteristic: {quantile: 0.05}"
        ),
        "min minimum lower_bound": (
            "write lower for a uniform, triangular or beta, or cut another distribution with "
            "truncate: [lower, null]"
        ),
        "max maximum upper_bound": (
            "write upper for a uniform, triangular or beta, or cut another distribution with "
            "truncate: [null, upper]; for the largest of n draws write maximum_of: n"
        ),
        "range bounds limits": (
            "write lower and upper for a uniform, triangular or beta, or cut another "
            "distribution with truncate: [lower, upper]"
        ),
        "mu sigma": "write mean and std; or log_mean and log_std, for those of ln(x)",
    }.items()
    for word in words.split()
}


def find_kind(given: Keys) -> Kind:
    """Return the kind that these keys declare, and refuse any key that it does not take."""
    marker = next((marker for marker in KINDS if _split(marker) <= given.keys()), None)
    name = given.get("distribution")
    if isinstance(name, Scalar) and (family := plain_key(name.text or "")) in PIECEWISE:
        for key in sorted(given.keys() & {"n", "data"}):
            advice = f"give {listing(PIECEWISE[family])} in place of {key}"
            raise CaseError(f"{family} cannot be fitted to tests; {advice}", given[key].line)
    kind = KINDS[marker] if marker else _MOMENTS_ALONE
    for key, node in given.items():
        if key in kind.keys:
            continue
        owners = [other for other in KINDS if key in KINDS[other].keys]
        if marker is None:
            owner = min(owners, key=lambda other: len(_split(other) - given.keys()))
            what = "a named distribution" if "distribution" in owner else _quote(_split(owner))
            advice = f"add {_quote(_split(owner) - {key})}, or {INSTEAD.get(key, f'remove {key}')}"
            raise CaseError(f"{key} belongs to {what}; {advice}", node.line)
        if fuller := [other for other in owners if _split(marker) < _split(other)]:
            needed = _quote(_split(fuller[0]) - _split(marker))
            raise CaseError(
                f"{key} is for a distribution that is fitted to tests; add {needed}, or remove "
                f"{key}",
                node.line,
            )
        others = listing([other for other in kind.keys if other not in _split(marker)], "or", 20)
        takes = "" if marker == "distribution" else f", which takes only {others}"
        advice = INSTEAD.get(key, "remove one of the two")
        raise CaseError(f"{key} does not go with {marker}{takes}; {advice}", node.line)
    return kind


def _split(marker: str) -> set[str]:
    return set(marker.split(" and "))


def _quote(keys: set[str]) -> str:
    return listing([f"'{key}'" for key in sorted(keys)])
