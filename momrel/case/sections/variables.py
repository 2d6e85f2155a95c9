"""The entries of `variables`: which kind of declaration each is, and what any of them may carry."""

import re
from collections.abc import Mapping

import numpy as np

from momrel.case.case import Characteristic, Variable
from momrel.case.scope import Scope
from momrel.case.sections import data
from momrel.case.sections.analysis import transform_name
from momrel.case.sections.distribution import MODIFIERS, PARAMETERS, read_distribution
from momrel.case.sections.statistics import MOMENTS, doubts, read_l_moments, read_moments
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Entries, Node, Scalar, fields, named, plain_key
from momrel.errors import CaseError, Consequence, Faults, listing, located, quoted
from momrel.expression.tokens import narrowed
from momrel.numerics import Array
from momrel.results import Caution
from momrel.transform.knowledge import Conditional, Knowledge, centre
from momrel.transform.marginals.hermite import DEFAULT_ORDER, MAX_ORDER
from momrel.transform.measurements import Measurements
from momrel.transform.moments import Moments

MAX_VARIABLES = 5000
_LABELS = ("unit", "description", "transform", "order", "characteristic")
# The key that marks each kind of declaration, and all the keys that this kind takes.
_KINDS = {
    "distribution": (*MOMENTS, *MODIFIERS, *PARAMETERS),
    "cdf": ("cdf", "lower", "upper", "truncate", "maximum_of"),
    "data": data.KEYS,
    "l_moments": ("l_moments", "std"),
}
KEYS = dict.fromkeys([*(key for keys in _KINDS.values() for key in keys), *_LABELS])
KEY_SYNONYMS = {
    "sd": "std",
    "stdev": "std",
    "stddev": "std",
    "std_dev": "std",
    "standard_deviation": "std",
    "skew": "skewness",
    "dist": "distribution",
    "units": "unit",
    "lmoments": "l_moments",
    "coefficient_of_variation": "cov",
}
# What to write in place of keys that mean something else than any of momrel's.
_INSTEAD = {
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
_STAND_IN = Moments(0.0, 1.0)  # for a variable with a fault, so that the rest can be read
_SCATTER = re.compile(r"\+/?-|±|^(N|LN|U|normal|lognormal|gumbel|uniform) ?\(", re.IGNORECASE)
_RANGE = re.compile(r"([0-9]+\.?[0-9]*) ?[-–] ?([0-9]+\.?[0-9]*)")


class Variables:
    """Reads them in the declared order."""

    def __init__(self, node: Node, scope: Scope, files: data.Files, faults: Faults) -> None:
        self._scope, self._files = scope, files
        self.read: list[Variable] = []
        self.cautions: list[Caution] = []
        self._centres: list[float] = []
        entries = named(node, "variables", "R: {mean: 10, std: 2}").values()
        random = [(key, value) for key, value in entries if not isinstance(value, Scalar)]
        if len(random) > MAX_VARIABLES:
            raise CaseError(
                f"the case has {len(random):,} variables; the limit is {MAX_VARIABLES:,}", node.line
            )
        for index, (key, _) in enumerate(random):
            with faults:
                scope.add_variable(key, index)
        for key, value in entries:
            if isinstance(value, Scalar):
                with faults:
                    _add_constant(key, value, scope)
        if not random and not faults.any:
            raise CaseError("no variable is random; give at least one a mean and std", node.line)
        for key, value in random:
            variable = Variable(str(key.text), key.line, _STAND_IN)
            with faults:
                variable = self._variable(variable.name, key.line, value)
            self.read.append(variable)
        # A key that has slipped out of its variable is the likely cause of that one's fault.
        for key, value in entries if faults.any else ():
            if (
                isinstance(value, Scalar)
                and plain_key(str(key.text)) in ("std", "cov", "mean")
                and key.text in scope.unused()
            ):
                with faults:
                    raise CaseError(
                        f"'{key.text}' stands here as a constant; indent it under its variable if "
                        "it belongs to one",
                        key.line,
                    )

    def _variable(self, name: str, line: int | None, node: Node) -> Variable:
        given = fields(node, name, KEYS, "{mean: 10, std: 2}", KEY_SYNONYMS, instead=_INSTEAD)
        labels = {label: given.pop(label) for label in _LABELS if label in given}
        with located(line, about=name):
            try:
                knowledge = self._knowledge(given)
            except (ArithmeticError, ValueError):
                raise CaseError(
                    "its parameters are too large or too small to compute with; check their values"
                ) from None
            self.cautions += doubts(name, given, knowledge, self._scope)
            if isinstance(knowledge, Measurements):
                self.cautions += data.data_cautions(name, knowledge)
            order, characteristic = labels.get("order"), labels.get("characteristic")
            return Variable(
                name,
                line,
                knowledge,
                transform_name(labels["transform"]) if "transform" in labels else None,
                scalars.optional_text(labels.get("unit"), "unit"),
                scalars.optional_text(labels.get("description"), "description"),
                scalars.whole(self._scope.number(order, "order"), order, "order", 1, MAX_ORDER)
                if order
                else DEFAULT_ORDER,
                self._characteristic(characteristic, knowledge) if characteristic else None,
            )

    def _knowledge(self, given: Mapping[str, Node]) -> Knowledge:
        kind = next((kind for kind in _KINDS if kind in given), None)
        for key, node in given.items():
            if kind is None and key not in MOMENTS:
                owner = next(kind for kind, keys in _KINDS.items() if key in keys)
                what = "a named distribution" if owner == "distribution" else f"'{owner}'"
                advice = f"add '{owner}', or {_INSTEAD.get(key, f'remove {key}')}"
                raise CaseError(f"{key} belongs to {what}; {advice}", node.line)
            if kind is not None and key not in _KINDS[kind]:
                others = listing([other for other in _KINDS[kind] if other != kind], "or")
                takes = "" if kind == "distribution" else f", which takes only {others}"
                advice = _INSTEAD.get(key, "remove one of the two")
                raise CaseError(f"{key} does not go with {kind}{takes}; {advice}", node.line)
        if kind is None:
            return read_moments(given, self._scope)
        if kind == "l_moments":
            return read_l_moments(given, self._scope)
        if kind == "data":
            return self._files.measurements(given)
        return read_distribution(given, self._scope, len(self.read), self._typical)

    def _typical(self) -> Array:
        for variable in self.read[len(self._centres) :]:
            if variable.knowledge is _STAND_IN:
                raise Consequence
            self._centres.append(centre(variable.knowledge, np.array(self._centres)))
        return np.array(self._centres)

    def _characteristic(self, node: Node, known: Knowledge) -> Characteristic:
        if not isinstance(node, Entries):
            return Characteristic(self._scope.number(node, "characteristic"))
        if isinstance(known, Conditional):
            raise CaseError(
                "a conditional variable has no quantile of its own; give a value", node.line
            )
        given = fields(node, "characteristic", ["quantile"], "{quantile: 0.05}")
        quantile = self._scope.number(
            given.get("quantile", Scalar(None, node.line)), "quantile", True
        )
        if not 0 < quantile < 1:
            raise CaseError(f"quantile is {quantile:g}; give a value between 0 and 1", node.line)
        return Characteristic(quantile, is_quantile=True)


def _add_constant(key: Scalar, value: Scalar, scope: Scope) -> None:
    """`200 +- 20` and `180-220` are arithmetic too, and would pass for constants."""
    text = narrowed(value.text or "").strip()
    ends = _RANGE.fullmatch(text)
    if _SCATTER.search(text) or (ends and float(ends[1]) < float(ends[2])):
        scope.add_constant(key, Scalar("1"))
        raise CaseError(
            f"{key.text} is {quoted(text)}; write a random variable as {{mean: 200, std: 20}} or "
            "{distribution: uniform, lower: 180, upper: 220}, and a constant as one number",
            value.line,
        )
    scope.add_constant(key, value)
