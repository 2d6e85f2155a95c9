"""Distributions that are declared by quantiles, a median or return periods."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from momrel.case.scope import Scope
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Entries, Node, Scalar, named
from momrel.errors import CaseError, listing, located
from momrel.numerics import normal
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.catalogue import FAMILIES, Declaration, positive

KEYS = ("quantiles", "median", "return_periods")
_EXAMPLES = {"quantiles": "{0.05: 30}", "return_periods": "{10: 2.1, 100: 2.9}"}


def apply_bias(given: dict[str, Node], characteristic: Node | None, scope: Scope) -> None:
    """Put the mean, which is the bias times the characteristic value, in place of `bias`."""
    if not (bias := given.pop("bias", None)):
        return
    if characteristic is None or isinstance(characteristic, Entries):
        raise CaseError(
            "bias is the mean over the characteristic value; give that as a number, as in "
            "characteristic: 500",
            bias.line,
        )
    if "mean" in given:
        raise CaseError("both bias and mean are given; keep one", bias.line)
    with located(bias.line):
        factor = positive("bias", scope.number(bias, "bias", percent=True))
    given["mean"] = Scalar(repr(factor * scope.number(characteristic, "characteristic")), bias.line)


def read_by_conditions(family: str, given: Mapping[str, Node], scope: Scope) -> Distribution:
    """Return the member of the family that meets the conditions and has the other parameters."""
    from momrel.transform.distributions.matching import match_quantiles

    line = next(given[key].line for key in KEYS if key in given)
    conditions = sorted(_read_conditions(given, scope))
    for (p, x), (next_p, next_x) in pairwise(conditions):
        if not (p < next_p and x < next_x):
            raise CaseError(
                f"the quantile {p:g} is {x:g} and the quantile {next_p:g} is {next_x:g}; give each "
                "probability once, and a higher value for a higher one",
                line,
            )
    known = {
        key: _read_constant(node, key, scope) for key, node in given.items() if key not in KEYS
    }
    for key in known.keys() & {"std", "cov"}:
        with located(given[key].line):
            positive(key, known[key])
    if {"std", "cov"} <= known.keys():
        raise CaseError("both std and cov are given; keep one", given["cov"].line)
    keys = {"std" if key == "cov" else key for key in known}
    ways = [
        (way, unknowns)
        for way in FAMILIES[family]
        if keys <= {*way.required, *way.defaults}
        and len(unknowns := _list_unknowns(family, way, keys)) == len(conditions)
    ]
    if not ways:
        usual = FAMILIES[family][0].required
        raise CaseError(
            f"{family} cannot be fixed by {len(conditions)} such condition"
            f"{'s' * (len(conditions) != 1)} with {listing(list(known)) or 'nothing else'}; it has "
            f"{listing(usual)}, so give a quantile, a median or a return period for each of those "
            "that you leave out",
            line,
        )
    z, x = np.array([(-normal.beta_of(p), value) for p, value in conditions]).T
    for way, unknowns in ways:

        def build(found: Mapping[str, float], way: Declaration = way) -> Distribution:
            values = {**way.defaults, **known, **found}
            if "cov" in values:
                values["std"] = positive("std", values.pop("cov") * abs(values["mean"]))
            return way.build(**values)

        if distribution := match_quantiles(build, unknowns, z, x, known):
            return distribution
    raise CaseError(
        f"no {family} distribution meets these conditions; check them and their units, or choose "
        "another distribution",
        line,
    )


def _list_unknowns(family: str, way: Declaration, keys: set[str]) -> list[str]:
    """List what the conditions must fix. A family with a free shape has a free location too."""
    has_free_location = "shape" in way.required and "shape" in FAMILIES[family][0].required
    needed = [*way.required, *(way.defaults if has_free_location else ())]
    return [name for name in needed if name not in keys]


def _read_conditions(given: Mapping[str, Node], scope: Scope) -> Iterator[tuple[float, float]]:
    """Yield each condition as a probability and its quantile."""
    if "median" in given:
        yield 0.5, _read_constant(given["median"], "median", scope)
    for key, example in _EXAMPLES.items():
        for written, value in named(given[key], key, example).values() if key in given else ():
            number = scalars.number(written, f"a key of {key}", percent=key == "quantiles")
            p = number if key == "quantiles" else 1 - 1 / (number or 1)
            if not 0 < p < 1:
                wanted = (
                    "probabilities between 0 and 1" if key == "quantiles" else "periods above 1"
                )
                raise CaseError(
                    f"{key} has the key {number:.12g}; give {wanted}, as in {example}", written.line
                )
            yield p, _read_constant(value, key, scope)


def _read_constant(node: Node, what: str, scope: Scope) -> float:
    if isinstance(node, Scalar) and node.text and not scope.is_constant(node, what):
        raise CaseError(
            f"{what} depends on a random variable, which a distribution that is declared by "
            "quantiles cannot; give its own parameters, such as log_mean: ln(…) for a median",
            node.line,
        )
    return scope.number(node, what, percent=what == "cov")
