"""What methods and studies return. Field names are the keys of the JSON output."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array
from momrel.numerics.normal import beta_of
from momrel.warnings import Caution as Caution

INTERNAL = {"json": False}  # metadata of a field that the JSON leaves out
OPTIONAL = {"json": "unless None"}

Status = Literal["ok", "unmet", "invalid", "failed", "interrupted"]
_WORST_FIRST: tuple[Status, ...] = ("interrupted", "invalid", "failed", "unmet", "ok")


def worst(statuses: Iterable[Status]) -> Status:
    return min(statuses, key=_WORST_FIRST.index, default="ok")


class Estimate(NamedTuple):
    beta: float | None
    pf: float | None


class Coordinate(NamedTuple):
    """One variable at a design point."""

    x: float
    z: float
    u: float
    alpha: float
    importance: float


class DesignPoint(NamedTuple):
    beta: float
    design_point: Mapping[str, Coordinate]


class Iterate(NamedTuple):
    iteration: int
    distance: float  # from the origin of normal space
    g: float
    u: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class MethodResult:
    status: Literal["ok", "bound", "failed"]
    beta: float | None = None
    pf: float | None = None
    evaluations: int
    reason: str | None = field(default=None, metadata=OPTIONAL)
    warnings: tuple[Caution, ...] = field(default=(), metadata=INTERNAL)
    # These name the method in a table and in a sentence. The registry fills in what is left empty.
    label: str = field(default="", metadata=INTERNAL)
    title: str = field(default="", metadata=INTERNAL)


Kind = TypeVar("Kind", bound=MethodResult)


def find_result(results: Mapping[str, MethodResult], kind: type[Kind]) -> Kind | None:
    """Return the first result of this class, so that no caller has to know a method's name."""
    return next((result for result in results.values() if isinstance(result, kind)), None)


@dataclass(frozen=True, kw_only=True)
class FormResult(MethodResult):
    iterations: int
    design_point: Mapping[str, Coordinate] | None = None
    other_design_points: tuple[DesignPoint, ...] = ()
    trace: tuple[Iterate, ...] | None = None
    sensitivities: Mapping[str, float | None] | None = field(default=None, metadata=OPTIONAL)
    parameter_values: Mapping[str, float] = field(default_factory=dict, metadata=INTERNAL)
    at_origin: float = field(default=np.nan, metadata=INTERNAL, compare=False)  # This is g there.
    # This is true if the searches ran to their end and saw g above 0 everywhere.
    never_fails: bool = field(default=False, metadata=INTERNAL)
    at_corner: bool = field(default=False, metadata=INTERNAL)
    distances: tuple[float, ...] = field(default=(), metadata=INTERNAL)  # at each iteration
    curvatures: Array | None = field(default=None, metadata=INTERNAL, compare=False, repr=False)
    # In rows, the points of normal space around which failure is most likely.
    centres: Array | None = field(default=None, metadata=INTERNAL, compare=False, repr=False)
    # The unit vector in u along which g falls at the design point.
    direction: Array | None = field(default=None, metadata=INTERNAL, compare=False, repr=False)

    @property
    def u(self) -> Array:
        """The design point in normal space; empty if there is none."""
        return np.array([at.u for at in (self.design_point or {}).values()])


@dataclass(frozen=True, kw_only=True)
class SormResult(MethodResult):
    curvatures: tuple[float, ...] | None = None
    mean_radius: float | None = None
    formula: str | None = None
    fit: str = "curvature"
    estimates: Mapping[str, Estimate] | None = None


@dataclass(frozen=True, kw_only=True)
class MomentResult(MethodResult):
    rule: str | None = None
    moments: Mapping[str, float] | None = None  # of the limit state
    estimates: Mapping[str, Estimate] | None = None


class Check(NamedTuple):
    """A second estimate, by other means."""

    estimator: str
    pf: float
    cov: float
    evaluations: int


@dataclass(frozen=True, kw_only=True)
class SamplingResult(MethodResult):
    cov: float | None = None
    ci95: tuple[float, float] | None = None
    seed: int
    undefined: float
    estimator: str | None = field(default=None, metadata=OPTIONAL)
    checks: tuple[Check, ...] | None = field(default=None, metadata=OPTIONAL)
    # Plain Monte Carlo gives the number of its samples here; `evaluations` may include more.
    plain_samples: int | None = field(default=None, metadata=INTERNAL)
    interrupted: bool = field(default=False, metadata=INTERNAL)
    # On the way to it: the evaluations so far, Pf and its CoV.
    history: tuple[tuple[int, float, float], ...] = field(
        default=(), metadata=INTERNAL, compare=False, repr=False
    )
    # A few of the points u that failed.
    failures: tuple[Array, ...] = field(default=(), metadata=INTERNAL, compare=False, repr=False)

    @property
    def is_plain(self) -> bool:
        """Say whether this is plain Monte Carlo, which cannot miss a failure mode unnoticed."""
        return self.plain_samples is not None

    def side_of(self, target_beta: float) -> Literal["safe", "across", "unsafe"]:
        """Say where the 95% interval lies in relation to a target."""
        highest, lowest = map(beta_of, self.ci95 or (0.0, 1.0))
        return "safe" if lowest >= target_beta else "unsafe" if highest < target_beta else "across"


@dataclass(frozen=True)
class VariableSummary:
    transform: str
    mean: float | None
    std: float | None
    skewness: float | None
    kurtosis: float | None
    unit: str | None = field(default=None, metadata=OPTIONAL)
    description: str | None = field(default=None, metadata=OPTIONAL)
    coefficients: tuple[float, ...] | None = field(default=None, metadata=OPTIONAL)
    monotone_range: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)
    l_moments: tuple[float, ...] | None = field(default=None, metadata=OPTIONAL)
    hermite: tuple[float, ...] | None = field(default=None, metadata=OPTIONAL)
    n: int | None = field(default=None, metadata=OPTIONAL)  # measured values
    characteristic: float | None = field(default=None, metadata=OPTIONAL)
    achieved: Mapping[str, float | None] | None = field(default=None, metadata=OPTIONAL)
    limits: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)  # of x


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What every command says of a case, also of one that it refuses."""

    case: str | None
    title: str | None = None
    status: Status
    beta: float | None = None
    pf: float | None = None
    basis: str | None = None
    warnings: tuple[Caution, ...] = ()
    error: CaseError | None = None
    checked: bool | None = None  # This is None where there is no β or bound to check.
    # This is None if the command ended before they were counted. A journal lowers it, and leaves
    # the answer the same, so it takes no part in comparing results.
    model_runs: int | None = field(default=0, compare=False)
    # In a sweep, or with --set: the values that replace the case's own.
    parameters: Mapping[str, float | str] | None = field(default=None, metadata=OPTIONAL)

    def __str__(self) -> str:
        return str(import_module("momrel.report").tables(self, plain=True) or self.error)

    def _repr_html_(self) -> str:
        """For a notebook."""
        return str(import_module("momrel.report.formats.html").fragment(self))


class Component(NamedTuple):
    """One limit state of a system."""

    results: Mapping[str, MethodResult]
    warnings: tuple[Caution, ...]


@dataclass(frozen=True, kw_only=True)
class RunResult(Outcome):
    target_beta: float | None
    variables: Mapping[str, VariableSummary]
    results: Mapping[str, MethodResult]
    components: Mapping[str, Component] | None = field(default=None, metadata=OPTIONAL)
    system_bounds: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)
