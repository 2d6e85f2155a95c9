"""The options that shape an analysis."""

from typing import Any, NamedTuple

DEFAULT_METHODS = ("form", "sorm", "auto")
DEFAULT_TARGET_COV = 0.02
ROUGH_COV = 0.1  # a sampled Pf with a larger one is not quoted before an approximation
RULES, MOST_POINTS = ("univariate", "bivariate", "full", "sampling"), 41
MODEL_DEFAULTS: dict[str, Any] = {"max_evaluations": 10**4, "starts": 1}


class Options(NamedTuple):
    methods: tuple[str, ...] | None = None  # None where the user named none
    transform: str = "auto"
    samples: int | None = None
    target_cov: float | None = None
    max_evaluations: int = 10**8  # for each method
    seed: int = 0
    starts: int | None = None  # None to leave it to the search
    workers: int | None = None  # None for one on each core
    sampler: str = "cholesky"
    sorm_fit: str = "curvature"
    rule: str | None = None  # for moments; None for the most accurate that is cheap
    points: int | None = None
    target_beta: float | None = None
    unchecked: bool = False
    repair: bool = False
    trace: bool = False
    sensitivities: bool = False
    # These never come from a case file.
    allow_code: bool = False
    journal: str | None = None
    scheduler: str | None = None
