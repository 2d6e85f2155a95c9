"""One entry of `variables`."""

import math
from collections.abc import Mapping

from momrel.case import scalars
from momrel.case.analysis import transform_name
from momrel.case.model import Variable
from momrel.case.scope import Scope
from momrel.case.tree import Items, Node, Scalar, fields, named, refuse_glued
from momrel.errors import CaseError, listing, located
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.catalogue import FAMILIES, Declaration
from momrel.transform.distributions.derived import Maximum, Truncated
from momrel.transform.moments import Moments

_LABELS = ("unit", "description", "transform")
_MOMENTS = ("mean", "std", "cov", "skewness", "kurtosis", "excess_kurtosis")
_MODIFIERS = ("distribution", "truncate", "maximum_of")
_PARAMETERS = {
    key: None
    for ways in FAMILIES.values()
    for way in ways
    for key in (*way.required, *way.defaults)
}
_KEYS = dict.fromkeys([*_MOMENTS, *_MODIFIERS, *_PARAMETERS, "parameters", *_LABELS])
_KEY_SYNONYMS = {
    "sd": "std",
    "stdev": "std",
    "std_dev": "std",
    "standard_deviation": "std",
    "skew": "skewness",
}
_FAMILY_SYNONYMS = {
    "gaussian": "normal",
    "log-normal": "lognormal",
    "gumbel-max": "gumbel",
    "fréchet": "frechet",
}
_OPEN_ENDS = {"-.inf": -math.inf, "-inf": -math.inf, ".inf": math.inf, "inf": math.inf}


def read_variable(key: Scalar, node: Node, scope: Scope) -> Variable:
    name = str(key.text)
    given = fields(node, name, _KEYS, "{mean: 10, std: 2}", _KEY_SYNONYMS)
    labels = {label: given.pop(label) for label in _LABELS if label in given}
    with located(key.line, about=name):
        try:
            knowledge = (
                _distribution(given, scope) if "distribution" in given else _moments(given, scope)
            )
        except ArithmeticError:
            raise CaseError(
                "its parameters are too large or too small to compute with; check their values"
            ) from None
        return Variable(
            name,
            key.line,
            knowledge,
            transform_name(labels["transform"]) if "transform" in labels else None,
            scalars.optional_text(labels.get("unit"), "unit"),
            scalars.optional_text(labels.get("description"), "description"),
        )


def _numbers(given: Mapping[str, Node], scope: Scope) -> dict[str, float]:
    """With `cov` turned into `std`, and `excess_kurtosis` into `kurtosis`."""
    for one, other in (("std", "cov"), ("kurtosis", "excess_kurtosis")):
        if one in given and other in given:
            raise CaseError(f"both {one} and {other} are given; keep one", given[other].line)
    values = {key: scope.number(node, key, percent=key == "cov") for key, node in given.items()}
    for key in ("std", "cov"):
        if values.get(key, 1) <= 0:
            raise CaseError(
                f"{key} is {values[key]:g}; give a value above 0, or a bare number for a constant",
                given[key].line,
            )
    if "cov" in values:
        if not values.get("mean"):
            raise CaseError(
                "cov is std / |mean|, so it needs a mean other than 0; give one, or give std",
                given["cov"].line,
            )
        values["std"] = values.pop("cov") * abs(values["mean"])
    if "excess_kurtosis" in values:
        values["kurtosis"] = values.pop("excess_kurtosis") + 3
    return values


def _moments(given: Mapping[str, Node], scope: Scope) -> Moments:
    for key, node in given.items():
        if key not in _MOMENTS:
            raise CaseError(
                f"{key} belongs to a named distribution; add 'distribution', or remove {key}",
                node.line,
            )
    values = _numbers(given, scope)
    if "mean" not in values or "std" not in values:
        raise CaseError(
            "give a mean with std or cov, or a distribution, or a bare number for a constant"
        )
    moments = Moments(**values)
    if moments.kurtosis is None:
        return moments
    key = "kurtosis" if "kurtosis" in given else "excess_kurtosis"
    if moments.skewness is None:
        raise CaseError(
            f"{key} needs a skewness too; give skewness: 0 for a symmetric variable",
            given[key].line,
        )
    if not moments.kurtosis > (least := 1 + moments.skewness**2):
        advice = "; if this is excess kurtosis (0 for a normal), write excess_kurtosis"
        raise CaseError(
            f"no distribution has skewness {moments.skewness:g} and kurtosis {moments.kurtosis:g}: "
            f"kurtosis must be above 1 + skewness² = {least:g}"
            + (advice if key == "kurtosis" else "; check both values"),
            given[key].line,
        )
    return moments


def _distribution(given: Mapping[str, Node], scope: Scope) -> Distribution:
    parameters = {key: node for key, node in given.items() if key not in _MODIFIERS}
    written = scalars.text(given["distribution"], "distribution")
    if written.lower().startswith("scipy."):
        distribution = _from_scipy(written.lower().split(".")[-1], parameters, scope)
    else:
        family = scalars.choice(given["distribution"], "distribution", FAMILIES, _FAMILY_SYNONYMS)
        way = _declaration(family, parameters)
        distribution = way.build(**{**way.defaults, **_numbers(parameters, scope)})
    if node := given.get("truncate"):
        with located(node.line):
            distribution = Truncated(distribution, *_interval(node, scope))
    if node := given.get("maximum_of"):
        count = scalars.whole(scope.number(node, "maximum_of"), node, "maximum_of", 1)
        distribution = Maximum(distribution, count) if count > 1 else distribution
    if distribution.moments.std == 0:
        raise ArithmeticError
    return distribution


def _declaration(family: str, parameters: Mapping[str, Node]) -> Declaration:
    keys = {"std" if key == "cov" else key: node for key, node in parameters.items()}
    ways = FAMILIES[family]
    for way in ways:
        if {*way.required} <= keys.keys() <= {*way.required, *way.defaults}:
            return way
    offers = "; or ".join(
        listing(way.required).replace("std", "std (or cov)")
        + (f", with {listing(list(way.defaults))} if wanted" if way.defaults else "")
        for way in ways
    )
    stray = [key for key in keys if not any(key in (*way.required, *way.defaults) for way in ways)]
    fault = f"with {stray[0]}" if stray else f"by {listing(list(parameters)) or 'its name'} alone"
    if not stray and any({*way.required} <= keys.keys() for way in ways):
        fault = f"by {listing(list(parameters))} together"
    raise CaseError(
        f"{family} cannot be declared {fault}; give {offers}",
        keys[stray[0]].line if stray else None,
    )


def _from_scipy(name: str, given: Mapping[str, Node], scope: Scope) -> Distribution:
    from momrel.transform.distributions.from_scipy import FromScipy

    example = "parameters: {loc: 10, scale: 2}"
    for key, node in given.items():
        if key != "parameters":
            raise CaseError(
                f"a scipy distribution takes no {key}; give SciPy's own, as in {example}", node.line
            )
    entries = named(given["parameters"], "parameters", example) if given else {}
    return FromScipy(name, {key: scope.number(node, key) for key, (_, node) in entries.items()})


def _interval(node: Node, scope: Scope) -> tuple[float, float]:
    if not isinstance(node, Items) or len(node.items) != 2:
        refuse_glued(*(node.items if isinstance(node, Items) else ()))
        raise CaseError("truncate must be [lower, upper], with null for an open end")

    def end(item: Node, missing: float) -> float:
        if isinstance(item, Scalar) and item.text is None:
            return missing
        word = scalars.text(item, "truncate")
        return (
            _OPEN_ENDS[word]
            if word in _OPEN_ENDS and word not in scope
            else scope.number(item, "truncate")
        )

    lower, upper = end(node.items[0], -math.inf), end(node.items[1], math.inf)
    if not lower < upper:
        raise CaseError(
            f"truncate is [{lower:g}, {upper:g}]; put the lower limit first, below the upper"
        )
    return lower, upper
