"""A case as it was declared, checked and immutable."""

from collections.abc import Container, Hashable, Iterable, Mapping
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from momrel.case.files import Contents
from momrel.case.history import Observation, Period
from momrel.case.memo import Reading
from momrel.case.origin import Origin, Stamp
from momrel.case.scope import Formulas, Scope
from momrel.case.syntax.tree import Node
from momrel.case.vector import Vector
from momrel.expression.expression import Expression
from momrel.numerics import Array, Indices
from momrel.runtime.frozen import frozen_dataclass
from momrel.transform.knowledge import Knowledge
from momrel.transform.marginals.hermite import DEFAULT_ORDER
from momrel.transform.modifiers import UNMODIFIED, Modifiers
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.external.model import Model


class Characteristic(NamedTuple):
    value: float
    is_quantile: bool = False


class Variable(NamedTuple):
    name: str
    line: int | None
    knowledge: Knowledge
    transform: str | None = None  # Overrides the case-wide transform.
    unit: str | None = None
    description: str | None = None
    order: int = DEFAULT_ORDER  # Order of the `hermite` transform.
    characteristic: Characteristic | None = None
    modifiers: Modifiers = UNMODIFIED  # Only for a variable with no distribution to hold them.
    vector: Vector | None = None  # The vector or field of which it is an entry.
    every: float | None = None  # Interval at which it is redrawn. None if it is drawn once.
    # For a maximum that is drawn only once: the sign that it is a maximum.
    lone_maximum: Literal["return periods", "family", None] = None
    is_annual: bool = False  # It has return periods and no `maximum_of`: one year's maximum.
    has_period: bool = False  # It has the key `period`, and is not an accompanying load.


class Pairing(NamedTuple):
    """Predictive variables from paired tests, whose correlation is uncertain too."""

    rows: list[int]
    tests: int  # Number of tests that gave a value of each.
    matrix: Array | None  # Correlation of their normal scores. If None, the declared ρ holds.


def keep_paired(pairings: Iterable[Pairing], indices: Container[int]) -> tuple[Pairing, ...]:
    """Return the groups restricted to these variables."""
    kept = []
    for rows, tests, matrix in pairings:
        if len(own := [k for k, row in enumerate(rows) if row in indices]) > 1:
            block = None if matrix is None else matrix[np.ix_(own, own)]
            kept.append(Pairing([rows[k] for k in own], tests, block))
    return tuple(kept)


class Correlation(NamedTuple):
    """Square arrays over the variables."""

    rho: Array
    lines: Indices  # The line on which each coefficient was declared, or 0.
    kind: str = "pearson"
    from_data: bool = False
    pairings: tuple[Pairing, ...] = ()  # A copy of a case with other distributions keeps these.


class Copula(NamedTuple):
    """A copula on two variables, given by index with the smaller first."""

    first: int
    second: int
    family: str
    theta: float
    dof: float | None
    signs: tuple[int, int]  # A flipped variable has −1.
    tau: float  # Kendall's τ of the pair, after any flip.
    line: int | None


class System(NamedTuple):
    components: Mapping[str, Expression]
    cut_sets: tuple[frozenset[int], ...]  # It fails if all components of any one set do.

    @property
    def is_series(self) -> bool:
        return all(len(cut) == 1 for cut in self.cut_sets)


class Targets(NamedTuple):
    """The β that the case as a whole must reach, and that of each limit state by itself."""

    system: float | None = None
    components: Mapping[str, float | None] = {}  # All limit states or none. None is not judged.
    formulas: tuple[Node, ...] = ()  # As written, to tell which constants they follow.
    has_class: bool = False  # They then follow the period too.

    @property
    def by_mode(self) -> dict[str | None, float | None]:
        """All of them by limit state, where None stands for the case as a whole."""
        return dict([(None, self.system), *self.components.items()])

    @property
    def each(self) -> dict[str, float]:
        """The limit states that are judged by themselves, with their targets."""
        return {name: beta for name, beta in self.components.items() if beta is not None}


class Source(NamedTuple):
    """What a case was read from, so that it can be read again with other values."""

    tree: Node
    rho: Mapping[tuple[str, str], float]
    scope: Scope  # Several cases may share this, so only a copy of it may be used.
    contents: Contents
    readings: Mapping[Hashable, Reading]
    formulas: Formulas
    origin: Origin = Origin()
    stamps: Mapping[str, Stamp | None] = {}  # State of the other files when they were read.
    units: tuple[str, ...] | None = None  # The units that the case writes, if it has units.


@frozen_dataclass(eq=False)
class Case:
    """A checked, immutable case. Get one from `momrel.load`."""

    path: str | None
    title: str | None
    variables: tuple[Variable, ...]
    correlation: Correlation
    limit_state: Expression | None
    analysis: Mapping[str, Any]  # The options that the file sets.
    source: Source = field(repr=False)
    system: System | None = None  # If set, `limit_state` is that of the whole system.
    # One expression; or two, for the mean and std of a response that is random itself.
    responses: Mapping[str, tuple[Expression, ...]] = field(default_factory=dict)
    model: "Model | None" = None  # Its outputs follow the variables among the expressions' inputs.
    constants: Mapping[str, float] = field(default_factory=dict)
    for_model_alone: tuple[str, ...] = ()  # Constants that no expression uses.
    files: tuple[str, ...] = ()  # The other files that it reads.
    warnings: tuple[Caution, ...] = ()  # Warnings from reading it.
    copulas: tuple[Copula, ...] = ()
    evidence: tuple[Observation, ...] = ()
    time: Period | None = None  # If set, the first variable is t.
    reference_period: float | None = None  # The years that β is for, where loads are converted.
    targets: Targets = field(default_factory=Targets)
    is_part: bool = False  # It has only one limit state of its system.
    # The heading of a calculation note.
    project: str | None = None
    author: str | None = None
    checker: str | None = None

    def with_only(self, name: str | None) -> "Case":
        """Return the case with this limit state of its system as its only one. None keeps all."""
        if name is None or not self.system:
            return self
        return replace(self, limit_state=self.system.components[name], system=None, is_part=True)

    @property
    def has_units(self) -> bool:
        """Whether its units are converted and checked, and are not just labels."""
        return self.source.scope.has_units

    @property
    def particulars(self) -> dict[str, Any]:
        """The fields with which every result describes its case."""
        scope = self.source.scope
        named = {**scope.output_units, **scope.units}
        return {
            "title": self.title,
            "units_checked": self.has_units,
            "units": {name: str(unit) for name, unit in named.items() if unit and str(unit)}
            or None,
            "reference_period": self.reference_period,
        }

    @property
    def has_history(self) -> bool:
        """Whether the case has evidence or time."""
        return bool(self.evidence or self.time)

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @property
    def vectors(self) -> list[Vector]:
        """The vectors and fields, whose entries are among the variables."""
        return list(dict.fromkeys(v.vector for v in self.variables if v.vector))

    @property
    def fields(self) -> list[Vector]:
        return [vector for vector in self.vectors if vector.field]

    @property
    def stated_rho(self) -> Array:
        """The correlation matrix without what the kernels of the fields put into it."""
        rho = self.correlation.rho.copy()
        for vector in self.fields:
            rho[vector.rows, vector.rows] = np.eye(vector.size)
        return rho

    @property
    def inputs(self) -> list[str]:
        """Every file that it was read from."""
        return [self.path, *self.files] if self.path and self.path != "-" else list(self.files)
