"""The options that commands share. Values arrive as text, and are read like those in a case."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar

import typer

from momrel.case.sections.analysis import flag_of
from momrel.methods.registry import METHODS
from momrel.transform.marginals.registry import TRANSFORMS

Command = TypeVar("Command", bound=Callable[..., None])

# Each option's value as the help shows it (nothing for a switch), and its help.
_OPTIONS = {
    "methods": ("NAME", f"{', '.join(METHODS)}; repeated or with commas."),
    "transform": (
        "NAME",
        f"For every variable with none of its own: auto, {', '.join(TRANSFORMS)}.",
    ),
    "samples": ("N", "Draw exactly so many samples, such as 1e6."),
    "target_cov": ("COV", "Sample until Pf has this CoV. Default: 0.02."),
    "max_evaluations": ("N", "The budget of each method. Default: 1e8, or 1e4 for a model."),
    "seed": ("N", "Of the random numbers. Default: 0."),
    "starts": ("N", "Searches for a design point. Default: as many as seem needed."),
    "workers": ("N", "Threads for sampling, or model runs at a time. Default: one for each core."),
    "sampler": ("cholesky|factor", "How plain sampling correlates. Default: cholesky."),
    "sorm_fit": ("curvature|point", "Where SORM gets its curvatures. Default: curvature."),
    "rule": (
        "NAME",
        "For moments: univariate, bivariate, full or sampling. Default: the most accurate that is "
        "cheap.",
    ),
    "points": ("N", "For moments: Gauss-Hermite points on each axis. Default: 5."),
    "target_beta": ("BETA", "Exit 1 unless β is shown to reach this."),
    "unchecked": ("", "Let FORM, SORM or moments meet the target without a check by sampling."),
    "repair": ("", "Repair the correlation matrix however indefinite it is."),
    "allow_code": ("", "Let the case run its model. Only for a case that you trust."),
    "journal": ("FILE", "Store each run of the model here, and reuse those that it has."),
    "scheduler": ("ADDRESS", "Send model runs and Monte Carlo to this Dask scheduler."),
    "trace": ("", "Show FORM's iterations."),
    "sensitivities": ("", "Find dβ/dθ for every parameter, constant and correlation."),
    "set": ("PARAMETER=VALUE", "Change a constant, VARIABLE.key or rho.A.B; may be repeated."),
    "format": (
        "table|json|csv",
        "JSON is one line for each case. Default: table, or by --output's name.",
    ),
    "output": ("FILE", "Write the results here, and not to standard output."),
    "report": ("FILE.html", "Also write a page with the inputs, the results and figures."),
}
_REPEATED = ("methods", "set")

SPACE = ("set", "transform", "repair", "allow_code")
MODEL = ("workers", "journal", "scheduler")
ANALYSIS = (
    "methods",
    *SPACE,
    "samples",
    "target_cov",
    "max_evaluations",
    "seed",
    "starts",
    "sampler",
    "sorm_fit",
    "rule",
    "points",
    *MODEL,
)
RESULTS = ("format", "output", "report")

Cases = Annotated[
    list[str],
    typer.Argument(metavar="CASE...", help="YAML files, folders of them, or - for standard input."),
]


def own(value: str, text: str, *flag: str) -> Any:
    """An option of one command."""
    return typer.Option(*flag, metavar=value or None, help=text)


def taking(*names: str) -> Callable[[Command], Command]:
    """Give a command these options, as its `**options`. One that was not given is None."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        *first, _ = signature.parameters.values()
        shared = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_annotation(name)
            )
            for name in names
        ]
        command.__signature__ = signature.replace(parameters=[*first, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in (*first, *shared)}
        return command

    return decorate


@cache
def _annotation(name: str) -> Any:
    value, text = _OPTIONS[name]
    kind: Any = list[str] if name in _REPEATED else str if value else bool
    return Annotated[kind | None, typer.Option(flag_of(name), metavar=value or None, help=text)]
