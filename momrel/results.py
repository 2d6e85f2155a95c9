"""What methods and studies return. Field names are the keys of the JSON output."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import field, fields, replace
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np

from momrel.errors import CaseError
from momrel.history import Curves, Evidence, Moment, Time
from momrel.numerics import Array
from momrel.numerics.normal import beta_of
from momrel.options import Options
from momrel.runtime.frozen import frozen_dataclass
from momrel.warnings import Caution

# Field metadata that leaves a field out of the JSON: always, or when it is None.
INTERNAL = {"json": False}
OPTIONAL = {"json": "unless None"}
_NEARER = 0.1  # Design points whose distances differ by less than this count as the same point.

Status = Literal["ok", "unmet", "invalid", "failed", "interrupted"]
_WORST_FIRST: tuple[Status, ...] = ("interrupted", "invalid", "failed", "unmet", "ok")


def worst(statuses: Iterable[Status]) -> Status:
    """Return the overall status of a batch or a sweep whose members have these statuses."""
    return min(statuses, key=_WORST_FIRST.index, default="ok")


class Approximation(NamedTuple):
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
    distance: float  # From the origin of normal space.
    g: float
    u: tuple[float, ...]


class FittedSurface(NamedTuple):
    """One fit g = constant + Σ (linear u + quadratic u²), with its own first-order β."""

    beta: float
    constant: float
    linear: tuple[float, ...]
    quadratic: tuple[float, ...]


class RulePoints(NamedTuple):
    """The nodes and weights of a moment rule, and each variable's values at those nodes."""

    u: tuple[float, ...]
    weights: tuple[float, ...]
    x: Mapping[str, tuple[float, ...]]


@frozen_dataclass(kw_only=True)
class MethodResult:
    """One method's answer. The status `bound` means that sampling gave only an interval."""

    status: Literal["ok", "bound", "failed"]
    beta: float | None = None
    pf: float | None = None
    evaluations: int
    reason: str | None = field(default=None, metadata=OPTIONAL)
    warnings: tuple[Caution, ...] = field(default=(), metadata=INTERNAL)
    # The method's name in a table and in a sentence. The registry fills in an empty one.
    label: str = field(default="", metadata=INTERNAL)
    title: str = field(default="", metadata=INTERNAL)


Kind = TypeVar("Kind", bound=MethodResult)
Held = TypeVar("Held")


def find_result(results: Mapping[str, MethodResult], kind: type[Kind]) -> Kind | None:
    """Return the first result of this class, so that no caller has to know a method's name."""
    return next((result for result in results.values() if isinstance(result, kind)), None)


@frozen_dataclass(kw_only=True)
class FormResult(MethodResult):
    """FORM's β, with the design point that it belongs to and any others."""

    iterations: int
    design_point: Mapping[str, Coordinate] | None = None
    other_design_points: tuple[DesignPoint, ...] = ()
    # For a system: the limit states that are 0 at the design point, and at each of the others.
    modes: tuple[tuple[str, ...], ...] | None = field(default=None, metadata=OPTIONAL)
    trace: tuple[Iterate, ...] | None = None
    # The physical values x at each step of `trace`.
    trace_x: tuple[Mapping[str, float], ...] | None = field(default=None, metadata=OPTIONAL)
    sensitivities: Mapping[str, float | None] | None = field(default=None, metadata=OPTIONAL)
    noise: float | None = field(default=None, metadata=OPTIONAL)  # Model noise, as a length in u.
    parameter_values: Mapping[str, float] = field(default_factory=dict, metadata=INTERNAL)
    at_origin: float = field(default=np.nan, metadata=INTERNAL, compare=False)  # g at u = 0.
    # True if the searches ran to completion and found g > 0 everywhere.
    never_fails: bool = field(default=False, metadata=INTERNAL)
    at_corner: bool = field(default=False, metadata=INTERNAL)
    distances: tuple[float, ...] = field(default=(), metadata=INTERNAL)  # One for each step.
    curvatures: Array | None = field(default=None, metadata=INTERNAL, compare=False, repr=False)
    # Points of normal space around which failure is most likely, one in each row.
    centres: Array | None = field(default=None, metadata=INTERNAL, compare=False, repr=False)
    # Unit vector in u along which g falls at the design point.
    direction: Array | None = field(default=None, metadata=INTERNAL, compare=False, repr=False)
    # The design point in u, which may have more or fewer entries than there are variables.
    # Empty if there is no design point.
    u: Array = field(
        default_factory=lambda: np.zeros(0), metadata=INTERNAL, compare=False, repr=False
    )


@frozen_dataclass(kw_only=True)
class SormResult(MethodResult):
    """SORM's β by the most trusted formula, with the curvatures and each formula's estimate."""

    curvatures: tuple[float, ...] | None = None
    mean_radius: float | None = None
    formula: str | None = None
    fit: str = "curvature"
    estimates: Mapping[str, Approximation] | None = None
    surfaces: tuple[FittedSurface, ...] | None = field(default=None, metadata=OPTIONAL)


@frozen_dataclass(kw_only=True)
class MomentResult(MethodResult):
    """The β that the first four moments of g give."""

    rule: str | None = None
    moments: Mapping[str, float] | None = None  # Moments of the limit state.
    estimates: Mapping[str, Approximation] | None = None
    points: int | None = field(default=None, metadata=INTERNAL)  # Number of points on each axis.
    rule_points: RulePoints | None = field(default=None, metadata=OPTIONAL)


class Check(NamedTuple):
    """A second estimate, from another estimator."""

    estimator: str
    pf: float
    cov: float
    evaluations: int


@frozen_dataclass(kw_only=True)
class SamplingResult(MethodResult):
    """A sampled Pf, with its coefficient of variation and its 95% interval."""

    cov: float | None = None
    ci95: tuple[float, float] | None = None
    seed: int
    undefined: float
    estimator: str | None = field(default=None, metadata=OPTIONAL)
    checks: tuple[Check, ...] | None = field(default=None, metadata=OPTIONAL)
    check_labels: tuple[str, ...] = field(default=(), metadata=INTERNAL)  # Names of the checks.
    # Number of samples, for plain Monte Carlo only. `evaluations` may be larger.
    plain_samples: int | None = field(default=None, metadata=INTERNAL)
    interrupted: bool = field(default=False, metadata=INTERNAL)
    # Convergence history: the evaluations so far, and the Pf and CoV at that stage.
    history: tuple[tuple[int, float, float], ...] = field(
        default=(), metadata=INTERNAL, compare=False, repr=False
    )
    # A few of the failed points, in u.
    failures: tuple[Array, ...] = field(default=(), metadata=INTERNAL, compare=False, repr=False)

    # The variable and the z of each thin slice that had a search of its own.
    strata: frozenset[tuple[int, float]] = field(default=frozenset(), metadata=INTERNAL)

    @property
    def is_plain(self) -> bool:
        """Whether this is plain Monte Carlo, which cannot miss a failure mode unnoticed."""
        return self.plain_samples is not None

    @property
    def is_conclusive(self) -> bool:
        """Whether its interval is reliable enough to confirm an answer."""
        return True

    def side_of(self, target_beta: float) -> Literal["safe", "across", "unsafe"]:
        """Return where the 95% interval lies in relation to a target."""
        highest, lowest = map(beta_of, self.ci95 or (0.0, 1.0))
        return "safe" if lowest >= target_beta else "unsafe" if highest < target_beta else "across"


class Unstored(Generic[Held]):
    """A value that is tied to a running study. A pickled result has None in its place."""

    def __init__(self, value: Held) -> None:
        self.value = value

    def __deepcopy__(self, memo: object) -> "Unstored[Held]":
        return self

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()


@frozen_dataclass(kw_only=True)
class PathResult(SamplingResult):
    """A sampled Pf whose design point and history are computed from the sample."""

    design_point: Mapping[str, Coordinate] | None = None
    curves: Curves | None = field(default=None, metadata=INTERNAL, compare=False, repr=False)
    # Log-likelihood of the evidence, and the probability of the known survival given the evidence.
    log_evidence: float = field(default=0.0, metadata=INTERNAL)
    survival: float = field(default=1.0, metadata=INTERNAL)
    # The proposal and the posterior, from which further weighted samples can be drawn.
    proposal: Unstored[Any] | None = field(
        default=None, metadata=INTERNAL, compare=False, repr=False
    )

    @classmethod
    def of(cls, result: SamplingResult, **changes: Any) -> Self:
        """Copy the fields of another sampled result, with these changes."""
        return cls(**{each.name: getattr(result, each.name) for each in fields(result)} | changes)


@frozen_dataclass(kw_only=True)
class SurrogateResult(PathResult):
    """A Pf that is sampled on a surrogate. Its interval includes the surrogate's own error."""

    converged: bool
    # The surrogate's g as a function of the case's variables.
    function: Unstored[Callable[[Array], Array]] | None = field(
        default=None, metadata=INTERNAL, compare=False, repr=False
    )

    @property
    def is_conclusive(self) -> bool:
        return self.converged


def find_design_point(results: Mapping[str, MethodResult]) -> Mapping[str, Coordinate] | None:
    """Return FORM's design point, unless it has none or a surrogate has found a nearer one."""
    form, learnt = find_result(results, FormResult), find_result(results, SurrogateResult)
    sampled = learnt or find_result(results, PathResult)
    first, second = (result.design_point if result else None for result in (form, sampled))
    if not (first and second and learnt and learnt.converged):
        return first or second
    near, far = (np.linalg.norm([at.u for at in point.values()]) for point in (second, first))
    return second if near < far - _NEARER else first


@frozen_dataclass()
class VariableSummary:
    """A variable's moments, and the transform that maps it to normal space."""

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
    n: int | None = field(default=None, metadata=OPTIONAL)  # Number of measured values.
    # The distributions fitted to the measured values, with the weight of each.
    families: Mapping[str, float] | None = field(default=None, metadata=OPTIONAL)
    characteristic: float | None = field(default=None, metadata=OPTIONAL)
    achieved: Mapping[str, float | None] | None = field(default=None, metadata=OPTIONAL)
    limits: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)  # Bounds on x.


@frozen_dataclass()
class DesignValue:
    """A variable at the design point, beside its characteristic value."""

    x: float
    characteristic: float | None
    partial_factor: float | None
    alpha: float  # Negative where a lower value is less safe.
    unit: str | None = field(default=None, metadata=INTERNAL)
    role: Literal["load", "resistance"] | None = None


@frozen_dataclass(kw_only=True)
class Statistical:
    """What the test results prove, allowing for the uncertainty of their distributions."""

    beta: float | None  # The predictive β.
    pf: float | None
    beta_lower: float | None = None  # Lower bound on the true β, at `confidence`.
    confidence: float
    tests: Mapping[str, int]  # Number of tests of each variable that has any.
    beta_fit: float | None = None  # β if the fit to the tests is taken as exact.
    beta_doubled: float | None = None  # β from twice as many tests with the same scatter.
    costliest: str | None = None  # The variable whose uncertainty lowers β the most.
    # Variables whose fits the case takes as exact.
    taken_as_true: tuple[str, ...] = field(default=(), metadata=INTERNAL)
    lack_of_bound: str = field(default="", metadata=INTERNAL)  # Why `beta_lower` is None.
    # The predictive analysis. None if the case as declared is already predictive.
    run: "RunResult | None" = field(default=None, metadata=INTERNAL, compare=False, repr=False)


class Views(NamedTuple):
    """The functions that show an outcome as plain text, and in a notebook."""

    text: Callable[["Outcome"], str]
    html: Callable[["Outcome"], str | None]


_views = Views(repr, lambda outcome: None)


def set_views(views: Views) -> None:
    """Set how outcomes are shown. The package does so when a public name is first used."""
    global _views
    _views = views


@frozen_dataclass()
class VectorSummary:
    """A vector or a random field, whose entries are the variables `q[1]`, `q[2]` and so on."""

    size: int
    length: float | None = field(default=None, metadata=OPTIONAL)  # The rest: fields only.
    scale: float | None = field(default=None, metadata=OPTIONAL)
    kernel: str | None = field(default=None, metadata=OPTIONAL)
    modes: int | None = field(default=None, metadata=OPTIONAL)  # Number of modes kept in u.
    # Largest share of any point's variance, in normal space, that the dropped modes held.
    lost_variance: float | None = field(default=None, metadata=OPTIONAL)


@frozen_dataclass(kw_only=True)
class Outcome:
    """The fields that every command returns for a case, even one that it refuses."""

    command: ClassVar[str | None] = None  # The command whose tables show the result.
    case: str | None
    title: str | None = None
    status: Status
    beta: float | None = None
    pf: float | None = None
    basis: str | None = None
    warnings: tuple[Caution, ...] = ()
    error: CaseError | None = None
    checked: bool | None = None  # None if there is no β or bound to check.
    # None if the command ended before the runs were counted. A journal lowers the count without
    # changing the answer, so it is left out of comparisons.
    model_runs: int | None = field(default=0, compare=False)
    units_checked: bool | None = None  # False if units are only labels. None for a refused case.
    # In a case with units: that of each variable, constant, definition, response and limit state.
    units: Mapping[str, str] | None = field(default=None, metadata=OPTIONAL)
    reference_period: float | None = None  # In years.
    statistical: Statistical | None = field(default=None, metadata=OPTIONAL)
    # Values that replace the case's own, in a sweep or with --set.
    parameters: Mapping[str, float | str] | None = field(default=None, metadata=OPTIONAL)
    # For a table of members: the row's name, and its columns of text.
    row: str | None = field(default=None, metadata=OPTIONAL)
    carried: Mapping[str, str] | None = field(default=None, metadata=OPTIONAL)
    # The options as the caller and the case file stated them.
    options: Options | None = field(default=None, metadata=INTERNAL, compare=False, repr=False)

    def __str__(self) -> str:
        return _views.text(self)

    def _repr_html_(self) -> str | None:
        """Return the tables for a notebook."""
        return _views.html(self)


class Component(NamedTuple):
    """One limit state of a system."""

    results: Mapping[str, MethodResult]
    warnings: tuple[Caution, ...]
    beta: float | None = None  # The answer to quote, chosen as that of a whole case is.
    pf: float | None = None
    # The rest is None unless it is judged by itself.
    target_beta: float | None = None
    status: Status | None = None
    judged_beta: float | None = None  # The predictive β if that is lower, or that of the hazard.


def name_governing(components: Mapping[str, Component]) -> str | None:
    """Name the limit state whose β is least above its target, or the lowest if none has one."""
    margins, has_targets = {}, any(part.status for part in components.values())
    for name, part in components.items():
        if not has_targets:
            if part.beta is not None:
                margins[name] = part.beta
            elif any(result.pf == 1 for result in part.results.values()):
                margins[name] = -np.inf
        elif part.judged_beta is not None and part.target_beta is not None:
            margins[name] = part.judged_beta - part.target_beta
        elif part.status:  # Sampling gave only a bound, or there is no answer.
            margins[name] = np.inf if part.status == "ok" else -np.inf
    return min(margins, key=margins.__getitem__, default=None)


@frozen_dataclass(kw_only=True)
class RunResult(Outcome):
    """The answer of `run`, with the result of each method under its name."""

    command: ClassVar[str] = "run"
    target_beta: float | None
    variables: Mapping[str, VariableSummary]
    results: Mapping[str, MethodResult]
    components: Mapping[str, Component] | None = field(default=None, metadata=OPTIONAL)
    governing: str | None = field(default=None, metadata=OPTIONAL)  # One of the components.
    # The verdict on the system's own target, where its limit states have targets too.
    system_status: Status | None = field(default=None, metadata=OPTIONAL)
    system_bounds: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)
    vectors: Mapping[str, VectorSummary] | None = field(default=None, metadata=OPTIONAL)
    has_evidence: bool = field(default=False, metadata=INTERNAL)
    evidence: Evidence | None = field(default=None, metadata=OPTIONAL)
    time: Time | None = field(default=None, metadata=OPTIONAL)
    history: tuple[Moment, ...] | None = field(default=None, metadata=OPTIONAL)
    # Time up to which the target is met, judged by the estimate and not by its interval.
    life: float | None = field(default=None, metadata=OPTIONAL)
    # With evidence or time: the derivatives of the quoted β. FORM's own are in its result.
    sensitivities: Mapping[str, float | None] | None = field(default=None, metadata=OPTIONAL)
    parameter_values: Mapping[str, float] = field(default_factory=dict, metadata=INTERNAL)
    # Design values and partial factors, from `run` if some variable has a characteristic value.
    design_point: Mapping[str, DesignValue] | None = field(default=None, metadata=OPTIONAL)
    # Intermediate objects of the analysis, for figures. A sweep and a pickle leave them out.
    workings: object = field(default=None, metadata=INTERNAL, compare=False, repr=False)

    @property
    def judged_beta(self) -> float | None:
        """The β that is compared with a target, which may be that of the largest hazard."""
        return self.time.beta if self.time else self.beta

    def without_workings(self) -> "RunResult":
        """Return the result without what only figures need, for a study that keeps many."""
        statistical = self.statistical
        if statistical and statistical.run:
            statistical = replace(statistical, run=statistical.run.without_workings())
        return replace(self, workings=None, statistical=statistical)
