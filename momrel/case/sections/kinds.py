"""The ways to declare a random variable.

To add a kind, write a function that reads its keys and give it an entry in `KINDS`. Whatever it
takes from the scope or from a file is tracked, so it is read again only when that changes.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from momrel.case.files import Files
from momrel.case.scope import Scope
from momrel.case.sections import data
from momrel.case.sections.distribution import MODIFIERS, PARAMETERS, read_distribution
from momrel.case.sections.statistics import MOMENTS, find_slips, read_l_moments, read_moments
from momrel.case.syntax.tree import Node
from momrel.errors import CaseError, listing
from momrel.numerics import Array
from momrel.transform.knowledge import Knowledge
from momrel.warnings import Caution

Keys = Mapping[str, Node]


class Surroundings(NamedTuple):
    """This is all that the reader of a variable may consult besides the variable's own keys."""

    scope: Scope
    files: Files
    position: int  # This counts the random variables before it.
    # This gives a typical value of each earlier variable. It serves to check the declaration, and
    # must not shape the result, which is kept when only those values change.
    centres: Callable[[], Array]


class Kind(NamedTuple):
    keys: tuple[str, ...]
    read: Callable[[Keys, Surroundings], Knowledge]
    # This takes the variable's name, its keys, what `read` gave and the scope.
    warn: Callable[[str, Keys, Any, Scope], Iterable[Caution]] = find_slips


def _read_distribution(given: Keys, around: Surroundings) -> Knowledge:
    return read_distribution(given, around.scope, around.position, around.centres)


# Each kind stands under the key that marks it. A variable with no such key has only moments.
KINDS = {
    "distribution": Kind((*MOMENTS, *MODIFIERS, *PARAMETERS), _read_distribution),
    "cdf": Kind(("cdf", "lower", "upper", "truncate", "maximum_of"), _read_distribution),
    "data": Kind(
        data.KEYS,
        lambda given, around: data.read_measurements(given, around.files),
        lambda name, given, known, scope: data.data_cautions(name, known),
    ),
    "l_moments": Kind(
        ("l_moments", "std"), lambda given, around: read_l_moments(given, around.scope)
    ),
}
_MOMENTS_ALONE = Kind(MOMENTS, lambda given, around: read_moments(given, around.scope))
# This says what to write in place of keys that mean something else than any of momrel's.
INSTEAD = {
    word: advice
    for words, advice in {
        "median log_median": (
            "for a lognormal write log_mean: ln(…) of the median, with log_std; otherwise give "
            "the mean, which equals the median only for a symmetric variable"
        ),
        "variance var": "write std: sqrt(…) of the variance",
        "fractile quantile percentile": (
            "declare the variable by its mean and std or its distribution's parameters; to name "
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
        "minimum_of": "declare the negative of the variable, and give that maximum_of",
        "mu sigma": "write mean and std; or log_mean and log_std, for those of ln(x)",
    }.items()
    for word in words.split()
}


def find_kind(given: Keys) -> Kind:
    """Return the kind that these keys declare, and refuse any key that it does not take."""
    marker = next((marker for marker in KINDS if marker in given), None)
    kind = KINDS[marker] if marker else _MOMENTS_ALONE
    for key, node in given.items():
        if key in kind.keys:
            continue
        if marker is None:
            owner = next(name for name, other in KINDS.items() if key in other.keys)
            what = "a named distribution" if owner == "distribution" else f"'{owner}'"
            advice = f"add '{owner}', or {INSTEAD.get(key, f'remove {key}')}"
            raise CaseError(f"{key} belongs to {what}; {advice}", node.line)
        others = listing([other for other in kind.keys if other != marker], "or")
        takes = "" if marker == "distribution" else f", which takes only {others}"
        advice = INSTEAD.get(key, "remove one of the two")
        raise CaseError(f"{key} does not go with {marker}{takes}; {advice}", node.line)
    return kind
