"""The commands and their options. Values arrive as text, and are read like those in a case."""

from typing import Annotated

import typer

import momrel
from momrel.cli.batch import answer_each
from momrel.cli.progress import progress_bar
from momrel.methods.registry import METHODS
from momrel.results import RunResult
from momrel.transform.registry import TRANSFORMS

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Cases = Annotated[list[str], typer.Argument(metavar="CASE...", help="YAML case files.")]
Format = Annotated[
    str, typer.Option("--format", metavar="table|json", help="JSON is one line for each case.")
]
Transform = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"For every variable with none of its own: auto, {', '.join(TRANSFORMS)}.",
    ),
]
Repair = Annotated[
    bool, typer.Option("--repair", help="Repair the correlation matrix however indefinite it is.")
]


def _version(asked: bool) -> None:
    if asked:
        print(f"momrel {momrel.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Structural reliability from the moments and correlations that you have."""


@app.command(
    epilog="Exit: 0 answered, 1 target not met, 2 wrong input, 3 no answer, 130 interrupted."
)
def run(
    cases: Cases,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help=f"{', '.join(METHODS)}; repeated or with commas. Default: form,sorm,auto.",
        ),
    ] = None,
    transform: Transform = None,
    samples: Annotated[
        str | None, typer.Option(metavar="N", help="Draw exactly so many samples, such as 1e6.")
    ] = None,
    target_cov: Annotated[
        str | None, typer.Option(metavar="COV", help="Sample until Pf has this CoV. Default: 0.02.")
    ] = None,
    max_evaluations: Annotated[
        str | None, typer.Option(metavar="N", help="The budget of each method. Default: 1e8.")
    ] = None,
    seed: Annotated[
        str | None, typer.Option(metavar="N", help="Of the random numbers. Default: 0.")
    ] = None,
    workers: Annotated[
        str | None,
        typer.Option(metavar="N", help="Threads for sampling. Default: one for each core."),
    ] = None,
    target_beta: Annotated[
        str | None, typer.Option(metavar="BETA", help="Exit 1 unless β is shown to reach this.")
    ] = None,
    repair: Repair = False,
    trace: Annotated[bool, typer.Option("--trace", help="Show FORM's iterations.")] = False,
    output_format: Format = "table",
) -> None:
    """Find β, Pf and the design point.

    Example: momrel run column.yaml --target-beta 3.8
    """
    options = {
        "methods": method or None,
        "transform": transform,
        "samples": samples,
        "target_cov": target_cov,
        "max_evaluations": max_evaluations,
        "seed": seed,
        "workers": workers,
        "target_beta": target_beta,
        "repair": repair or None,
        "trace": trace or None,
    }

    def study(case: momrel.Case) -> RunResult:
        with progress_bar() as progress:
            return momrel.run(case, progress=progress, **options)

    raise typer.Exit(answer_each(cases, study, options, output_format))


@app.command(epilog="Exit: 0 admissible, 1 'run' would refuse the correlation, 2 wrong input.")
def bounds(
    cases: Cases,
    transform: Transform = None,
    repair: Repair = False,
    output_format: Format = "table",
) -> None:
    """Show the range of ρ that each pair of variables allows.

    Example: momrel bounds column.yaml
    """

    def study(case: momrel.Case) -> momrel.BoundsResult:
        return momrel.bounds(case, transform=transform, repair=repair or None)

    raise typer.Exit(answer_each(cases, study, {"transform": transform}, output_format))
