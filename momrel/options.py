"""Each option of an analysis, declared once as data.

The reader of a case file, the command line and the JSON Schema all follow these declarations.
To add an option, give `Options` a field, and name it in the commands that take it and in the
`TypedDict` of their functions.
"""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from os import PathLike
from typing import Annotated, Any, NamedTuple, TypedDict

# These defaults are choices that trade accuracy against time. Halving the CoV takes four times
# the samples, and n Gauss-Hermite points are exact for a polynomial of degree 2n - 1.
DEFAULT_TARGET_COV = 0.02
DEFAULT_POINTS = 5


class DefaultBudget(int):
    """A budget that momrel chose and not the user, so a method may use a smaller one of its own."""


# One run of a model may take minutes, so it gets a smaller budget and a single search.
MODEL_DEFAULTS: dict[str, Any] = {"max_evaluations": DefaultBudget(10**4), "starts": 1}
# A sampled Pf with a larger CoV does not take precedence over an approximation. The value trades
# the scatter of sampling against the bias of the approximation.
ROUGH_COV = 0.1


class Whole(NamedTuple):
    """A whole number in this range. The upper limit catches typing errors."""

    least: int
    most: int = 10**15  # The largest power of ten up to which a float counts exactly.


class Choice(NamedTuple):
    """One of these words."""

    noun: str  # What a message calls the value, as in "unknown SORM fit".
    words: tuple[str, ...]


class Kind(Enum):
    """The other kinds of value, whose readers need no settings."""

    SWITCH = auto()
    TEXT = auto()
    COV = auto()  # Between 0 and 1, or a percentage.
    CONFIDENCE = auto()  # From a half to just below 1, or a percentage.
    # A target may also be a formula, or a mapping by limit state. A case gives those their values.
    BETA = auto()  # Refused if it looks like a probability. It may be a class, such as CC2.
    PF = auto()  # Between 0 and a half, or a percentage.
    METHODS = auto()  # A list of names from the registry of methods.
    TRANSFORM = auto()  # A name from the registry of transforms.


class Option(NamedTuple):
    """The declaration of an option, apart from its type and its default."""

    kind: Whole | Choice | Kind  # How its text is read and checked.
    # The command line fills in {default}, {model_default}, {choices}, {methods} and {transforms}.
    help: str
    metavar: str = "N"  # Stands for the value in the help. A switch has none.
    # An option that holds a list has a singular name. That is its flag, which may be repeated,
    # and a case file may use it too.
    singular: str = ""
    in_case: bool = True  # Whether a case file may set it.


class Options(NamedTuple):
    """The options in force. None leaves the choice to the code that uses the option."""

    methods: Annotated[
        tuple[str, ...] | None,
        Option(Kind.METHODS, "{methods}; repeated or with commas.", "NAME", singular="method"),
    ] = None
    transform: Annotated[
        str,
        Option(Kind.TRANSFORM, "For every variable with none of its own: {transforms}.", "NAME"),
    ] = "auto"
    samples: Annotated[
        int | None, Option(Whole(1), "Draw exactly so many samples, such as 1e6.")
    ] = None
    target_cov: Annotated[
        float | None,
        Option(Kind.COV, f"Sample until Pf has this CoV. Default: {DEFAULT_TARGET_COV}.", "COV"),
    ] = None
    max_evaluations: Annotated[
        int,
        Option(
            Whole(1),
            "The budget of each method. Default: {default}, or {model_default} for a model; 300 "
            "for the surrogate.",
        ),
    ] = DefaultBudget(10**8)
    seed: Annotated[int, Option(Whole(0), "Of the random numbers. Default: {default}.")] = 0
    starts: Annotated[
        int | None,
        Option(Whole(1, 10_000), "Searches for a design point. Default: as many as seem needed."),
    ] = None
    workers: Annotated[
        int | None,
        Option(
            Whole(1, 1024),
            "Threads for sampling, or model runs at a time. Default: one for each core.",
        ),
    ] = None
    sampler: Annotated[
        str,
        Option(
            Choice("sampler", ("cholesky", "factor")),
            "How plain sampling correlates. Default: {default}.",
            "cholesky|factor",
        ),
    ] = "cholesky"
    sorm_fit: Annotated[
        str,
        Option(
            Choice("SORM fit", ("curvature", "point")),
            "Where SORM gets its curvatures. Default: {default}.",
            "curvature|point",
        ),
    ] = "curvature"
    rule: Annotated[
        str | None,
        Option(
            Choice("rule", ("univariate", "bivariate", "full", "sampling")),
            "For moments: {choices}. Default: the most accurate that is cheap.",
            "NAME",
        ),
    ] = None
    points: Annotated[
        int | None,
        Option(
            Whole(2, 41),
            f"For moments: Gauss-Hermite points on each axis. Default: {DEFAULT_POINTS}.",
        ),
    ] = None
    target_beta: Annotated[
        float | None,
        Option(
            Kind.BETA,
            "Exit 1 unless β is shown to reach this number, or class such as CC2.",
            "BETA",
        ),
    ] = None
    unchecked: Annotated[
        bool,
        Option(
            Kind.SWITCH, "Let FORM, SORM or moments meet the target without a check by sampling."
        ),
    ] = False
    confidence: Annotated[
        float,
        Option(Kind.CONFIDENCE, "Of the lower bound on β from few tests. Default: {default}.", "P"),
    ] = 0.9
    repair: Annotated[
        bool, Option(Kind.SWITCH, "Repair the correlation matrix however indefinite it is.")
    ] = False
    trace: Annotated[
        bool,
        Option(
            Kind.SWITCH, "Show FORM's steps, a point-fitted surface and a moment rule's points."
        ),
    ] = False
    sensitivities: Annotated[
        bool, Option(Kind.SWITCH, "Find dβ/dθ for every parameter, constant and correlation.")
    ] = False
    # A case may come from anyone, so it cannot allow its own code or say where to write or send.
    allow_code: Annotated[
        bool,
        Option(
            Kind.SWITCH,
            "Let the case run its model. Only for a case that you trust.",
            in_case=False,
        ),
    ] = False
    journal: Annotated[
        str | None,
        Option(
            Kind.TEXT,
            "Store each run of the model here, and reuse those that it has.",
            "FILE",
            in_case=False,
        ),
    ] = None
    scheduler: Annotated[
        str | None,
        Option(
            Kind.TEXT,
            "Send model runs and Monte Carlo to this Dask scheduler.",
            "ADDRESS",
            in_case=False,
        ),
    ] = None
    # Once the options are settled, this target is in `target_beta` instead.
    target_pf: Annotated[
        float | None, Option(Kind.PF, "The target as a probability of failure.", "PF")
    ] = None


DECLARATIONS: dict[str, Option] = {
    name: annotation.__metadata__[0] for name, annotation in Options.__annotations__.items()
}


class SpaceOptions(TypedDict, total=False):
    """These options of `bounds` and `transforms` shape the map to standard normal space.

    An option overrides the case's own `analysis:`, unless it is None.

    Attributes:
        transform: Use this transform for every variable that names none of its own.
        repair: Repair the correlation matrix however indefinite it is.
        allow_code: Let the case run its model. Give it only for a case that you trust.
    """

    transform: str | None
    repair: bool | None
    allow_code: bool | None


class SampleOptions(SpaceOptions, total=False):
    """`sample` takes these options as well as those of `SpaceOptions`.

    Attributes:
        samples: Draw this many samples. It is a whole number, but may be written as 1e6.
        seed: Start the random numbers from this seed.
        sampler: Correlate the samples by "cholesky" or by "factor".
    """

    samples: float | None
    seed: int | None
    sampler: str | None


class MomentsOptions(SpaceOptions, total=False):
    """`moments` takes these options as well as those of `SpaceOptions`.

    Attributes:
        rule: Find moments by the "univariate", "bivariate", "full" or "sampling" rule.
        points: Use this many Gauss-Hermite points on each axis.
        samples: Draw this many samples. It is a whole number, but may be written as 1e6.
        max_evaluations: Let each method evaluate the case at most this many times.
        seed: Start the random numbers from this seed.
        workers: Use this many threads for sampling, or model runs at a time.
        journal: Store each run of the model in this file, and reuse those that it has.
        scheduler: Send model runs and Monte Carlo to the Dask scheduler at this address.
        trace: Keep FORM's steps, any point-fitted surfaces and the points of a moment rule.
    """

    rule: str | None
    points: int | None
    samples: float | None
    max_evaluations: float | None
    seed: int | None
    workers: int | None
    journal: str | PathLike[str] | None
    scheduler: str | None
    trace: bool | None


class RunOptions(MomentsOptions, total=False):
    """`run`, `sweep`, `design` and `compare` take these as well as those of `MomentsOptions`.

    Attributes:
        methods: Run these methods, given as a sequence or as one text with commas.
        target_cov: Sample until Pf has this coefficient of variation.
        starts: Make this many searches for a design point.
        sampler: Correlate plain samples by "cholesky" or by "factor".
        sorm_fit: Fit SORM's paraboloid by "curvature" or by "point".
        target_beta: Judge β against this target, or design for it. `compare` ignores it. It is a
            number, a formula of constants, a class such as "CC2", or a mapping from each limit
            state, and from "system", to one of those or None.
        target_pf: The same target as a probability of failure.
        unchecked: Let an approximation meet the target without a check by sampling.
        confidence: Give the lower bound on β from test results with this confidence.
        sensitivities: Find dβ/dθ for every parameter, constant and correlation.
    """

    methods: str | Sequence[str] | None
    target_cov: float | None
    starts: int | None
    sampler: str | None
    sorm_fit: str | None
    target_beta: float | str | Mapping[str, float | str | None] | None
    target_pf: float | str | Mapping[str, float | str | None] | None
    unchecked: bool | None
    confidence: float | None
    sensitivities: bool | None
