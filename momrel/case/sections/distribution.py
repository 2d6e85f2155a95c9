"""Variables declared by a named distribution or a CDF, which may depend on earlier variables."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from momrel.case.scope import Scope
from momrel.case.sections import conditions
from momrel.case.sections.statistics import MOMENTS, read_parameters
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Items, Node, Scalar, named, plain_key, refuse_glued
from momrel.errors import CaseError, listing, located, quoted
from momrel.expression.expression import Expression
from momrel.numerics import Array
from momrel.transform.distributions.base import Distribution, Either, Parameter, require
from momrel.transform.distributions.catalogue import FAMILIES, Declaration, positive
from momrel.transform.distributions.derived import Truncated
from momrel.transform.distributions.from_cdf import FromCdf
from momrel.transform.knowledge import Conditional
from momrel.transform.modifiers import UNMODIFIED, Modifiers

EXTREMES = ("maximum_of", "minimum_of")
MODIFIERS = ("distribution", "truncate", *EXTREMES)
# The piecewise families, with the keys that each takes.
PIECEWISE = {
    "poisson": ("mean",),
    "binomial": ("trials", "probability"),
    "discrete": ("values", "probabilities"),
    "histogram": ("edges", "weights"),
}
PARAMETERS = (
    *{
        key: None
        for ways in FAMILIES.values()
        for way in ways
        for key in (*way.required, *way.defaults)
    },
    "parameters",
    *conditions.KEYS,
    *(key for keys in PIECEWISE.values() for key in keys if key != "mean"),
)
FAMILY_SYNONYMS = {
    **dict.fromkeys(("n", "norm"), "normal"),
    **dict.fromkeys(("ln", "logn", "lnorm"), "lognormal"),
    **dict.fromkeys(("u", "unif"), "uniform"),
    **dict.fromkeys(("exp", "expon"), "exponential"),
    **dict.fromkeys(("tri", "triang"), "triangular"),
    "gaussian": "normal",
    "gauss": "normal",
    "log-normal": "lognormal",
    "lognorm": "lognormal",
    "gumbel-max": "gumbel",
    "fréchet": "frechet",
    "rectangular": "uniform",
    "student": "student-t",
    "generalised-pareto": "generalized-pareto",
}
_OPEN_ENDS = {"-.inf": -math.inf, "-inf": -math.inf, ".inf": math.inf, "inf": math.inf}

# What builds a distribution, and the parameters that it takes as keywords.
_Constructor = tuple[Callable[..., Distribution], dict[str, Parameter]]


def read_distribution(
    given: Mapping[str, Node], scope: Scope, index: int, centres: Callable[[], Array]
) -> Distribution | Conditional:
    """Read a distribution, and check it at `centres`, the typical values of earlier variables."""
    reader = _Reader(given, scope, index)
    try:
        distribution = reader.build(centres)
        if isinstance(base := reader.base, FromCdf):
            base.check()
    except CaseError as error:
        if not reader.parents:
            raise
        where = "with the earlier variables at their medians, "
        raise CaseError(
            where + error.message, error.line, others=error.others, cause=where + error.cause
        ) from None
    if reader.parents:
        core = distribution.core
        return Conditional(
            frozenset(reader.parents),
            lambda x: reader.build(lambda: x),
            bool(core),
            bool(core and core.has_atoms),
            reader.formulas,
        )
    if distribution.core and (value := distribution.support[0]) == distribution.support[1]:
        raise CaseError(f"it always equals {value:g}; write a constant as a bare number")
    if distribution.moments.std == 0:
        raise ArithmeticError
    return distribution


def read_modifiers(given: Mapping[str, Node], scope: Scope) -> Modifiers:
    """Return the limits of `truncate` and the number of draws, which must be constants."""
    reader, limits = _Reader(given, scope, 0), (-math.inf, math.inf)
    if node := given.get("truncate"):
        with located(node.line):
            limits = reader.read_interval(node, scope.number)
    return reader.extreme._replace(lower=limits[0], upper=limits[1])


class _Reader:
    """A reader that parses each value once, and rebuilds a conditional distribution as needed."""

    def __init__(self, given: Mapping[str, Node], scope: Scope, index: int) -> None:
        self._given, self._scope, self._index = given, scope, index
        self._compiled: dict[int, float | Expression] = {}
        self._cdf: tuple[Expression, bool] | None = None
        self.parents: set[int] = set()
        self.base: Distribution | None = None  # As first built, before any truncation.

    @np.errstate(all="ignore")
    def build(self, x: Callable[[], Array]) -> Distribution:
        def number(node: Node, what: str, percent: bool = False) -> Parameter:
            if id(node) not in self._compiled:
                self._compiled[id(node)] = value = self._scope.parameter(
                    node, what, self._index, percent
                )
                self.parents |= value.inputs if isinstance(value, Expression) else set()
            if not isinstance(value := self._compiled[id(node)], Expression):
                return value
            result = value.of({i: x()[i] for i in value.inputs})[()]
            return require(np.isfinite(result), result, lambda: f"{what} has no value; correct it")

        given = self._given
        parameters = {key: node for key, node in given.items() if key not in MODIFIERS}
        if in_pieces := self._read_pieces(parameters, number, x):
            return self._modify(in_pieces, number)
        if "cdf" in given:
            return self._modify(self._from_cdf(parameters, number, x), number)
        if parameters.keys() & set(conditions.KEYS):
            family = _read_name(given["distribution"])
            return self._modify(
                conditions.read_by_conditions(family, parameters, self._scope), number
            )
        build, values = _read_family(given["distribution"], parameters, number, self._varies)
        if not self.parents:
            return self._modify(build(**values), number)
        from momrel.transform.distributions.degenerate import Certain, without_scatter

        is_certain, value = without_scatter(values)
        if not np.any(is_certain):
            return self._modify(build(**values), number)
        certain = Certain(self._within_cut(value, number))
        if np.all(is_certain):
            _ = self.extreme  # A wrong count is refused even where it has no effect.
            return certain
        return Either(is_certain, certain, self._modify(build(**values), number))

    def _read_pieces(
        self, given: Mapping[str, Node], number: Callable[..., Parameter], x: Callable[[], Array]
    ) -> Distribution | None:
        """Return a mixture or a family that comes in pieces, or None for any other."""
        name = self._given.get("distribution")
        family = plain_key(name.text or "") if isinstance(name, Scalar) else ""
        if "mixture" not in given and family not in PIECEWISE:
            return None
        from momrel.case.sections import piecewise

        if family:
            return piecewise.read_family(family, PIECEWISE[family], given, number, self._scope)
        return piecewise.read_mixture(
            given["mixture"],
            (*MOMENTS, *MODIFIERS, *PARAMETERS),
            lambda keys: read_distribution(keys, self._scope, self._index, x),
            self._scope,
        )

    @property
    def formulas(self) -> tuple[Expression, ...]:
        return tuple(each for each in self._compiled.values() if isinstance(each, Expression))

    def _varies(self, node: Node) -> bool:
        """Return whether this value, which has been read, depends on an earlier variable."""
        return isinstance(self._compiled[id(node)], Expression)

    def _modify(self, distribution: Distribution, number: Callable[..., Parameter]) -> Distribution:
        """Apply `truncate`, and then `maximum_of` or `minimum_of`."""
        self.base = self.base or distribution
        if node := self._given.get("truncate"):
            with located(node.line):
                limits, core = self.read_interval(node, number), distribution.core
                distribution = core.cut(*limits) if core else Truncated(distribution, *limits)
        return self.extreme.take_extreme(distribution)

    @cached_property
    def extreme(self) -> Modifiers:
        keys = [key for key in EXTREMES if key in self._given]
        if not keys:
            return UNMODIFIED
        with located((node := self._given[keys[-1]]).line):
            if len(keys) > 1:
                raise CaseError("both maximum_of and minimum_of are given; keep one")
            draws = float(positive(keys[0], self._scope.number(node, keys[0])))
        return Modifiers(draws=draws, is_minimum=keys[0] == "minimum_of")

    def _within_cut(self, value: Parameter, number: Callable[..., Parameter]) -> Parameter:
        """Return the single value of a variable with no scatter, if `truncate` keeps it."""
        if not (node := self._given.get("truncate")):
            return value
        with located(node.line):
            lower, upper = self.read_interval(node, number)
            return require(
                (lower <= value) & (value <= upper),
                value,
                lambda: (
                    f"truncate keeps nothing of a variable that equals {value:g}; move its limits"
                ),
            )

    def _from_cdf(
        self, given: Mapping[str, Node], number: Callable[..., Parameter], x: Callable[[], Array]
    ) -> Distribution:
        if self._cdf is None:
            self._cdf = self._scope.cdf(given["cdf"], self._index)
            self.parents |= self._cdf[0].inputs - {self._index}
        formula, survival = self._cdf
        rows = {i: x()[i] for i in formula.inputs - {self._index}}

        def slope(value: float) -> float:
            point = np.zeros(self._index + 1)
            point[[*rows, self._index]] = [*rows.values(), value]
            return float(formula.at(point).gradient[-1])

        ends = (given.get(key, Scalar(None)) for key in ("lower", "upper"))
        return FromCdf(
            lambda own: formula.of(rows | {self._index: own}),
            slope,
            survival,
            *self._limits(*ends, number=number, what="the range"),
        )

    def read_interval(
        self, node: Node, number: Callable[..., Parameter]
    ) -> tuple[Parameter, Parameter]:
        if not isinstance(node, Items) or len(node.items) != 2:
            refuse_glued(*(node.items if isinstance(node, Items) else ()))
            raise CaseError("truncate must be [lower, upper], with null for an open end")
        return self._limits(*node.items, number=number, what="truncate")

    def _limits(
        self, *ends: Node, number: Callable[..., Parameter], what: str
    ) -> tuple[Parameter, Parameter]:
        def end(item: Node, missing: float) -> Parameter:
            if isinstance(item, Scalar) and item.text is None:
                return missing
            if (word := scalars.text(item, what)) in self._scope:
                return number(item, what)
            if word.lower() == "none":
                raise CaseError(f"write null, not {word}, for an open end", item.line)
            return _OPEN_ENDS[word] if word in _OPEN_ENDS else number(item, what)

        lower, upper = end(ends[0], -math.inf), end(ends[1], math.inf)
        fault = "put the lower limit first, below the upper"
        return require(
            lower < upper, lower, lambda: f"{what} is [{lower:g}, {upper:g}]; {fault}"
        ), upper


def _read_family(
    name: Node,
    parameters: Mapping[str, Node],
    number: Callable[..., Parameter],
    varies: Callable[[Node], bool],
) -> _Constructor:
    written = scalars.text(name, "distribution")
    if written.lower().startswith("scipy."):
        return _from_scipy(written.lower().split(".")[-1], parameters, number)
    way = _find_declaration(_read_name(name), parameters)
    return way.build, {**way.defaults, **read_parameters(parameters, number, varies)}


def _read_name(name: Node) -> str:
    word = plain_key(written := scalars.text(name, "distribution"), "-")
    if word.startswith("scipy."):
        raise CaseError("a scipy distribution takes only SciPy's own parameters", name.line)
    if (family := FAMILY_SYNONYMS.get(word, word)) not in FAMILIES:
        from momrel.transform.distributions.names import advice_on_name

        advice = advice_on_name(written, {**FAMILIES, **PIECEWISE}, FAMILY_SYNONYMS)
        raise CaseError(f"unknown distribution {quoted(written)}; {advice}", name.line)
    return family


def _find_declaration(family: str, parameters: Mapping[str, Node]) -> Declaration:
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


def _from_scipy(
    name: str, given: Mapping[str, Node], number: Callable[..., Parameter]
) -> _Constructor:
    from momrel.transform.distributions.from_scipy import FromScipy

    example = "parameters: {loc: 10, scale: 2}"
    for key, node in given.items():
        if key != "parameters":
            raise CaseError(
                f"a scipy distribution takes no {key}; give SciPy's own, as in {example}", node.line
            )
    entries = named(given["parameters"], "parameters", example) if given else {}
    values = {key: number(node, key) for key, (_, node) in entries.items()}
    return lambda **values: FromScipy(name, values), values
