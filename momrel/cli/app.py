"""The commands."""

import sys
from typing import Annotated, Any

import typer

import momrel
from momrel.cli.batch import answer_each, complain, on_case
from momrel.cli.options import ANALYSIS, MODEL, SPACE, Cases, Format, taking
from momrel.cli.progress import with_progress
from momrel.results import Outcome

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
@taking(*ANALYSIS, "target_beta", "trace")
def run(cases: Cases, output_format: Format = "table", **options: Any) -> None:
    """Find β, Pf and the design point.

    The default methods are form, sorm and auto.

    Example: momrel run column.yaml --target-beta 3.8
    """
    study = on_case(lambda case: with_progress(momrel.run, case, **options))
    raise typer.Exit(answer_each(cases, study, options, output_format))


@app.command(epilog="Exit: 0 admissible, 1 'run' would refuse the correlation, 2 wrong input.")
@taking(*SPACE)
def bounds(cases: Cases, output_format: Format = "table", **options: Any) -> None:
    """Show the range of ρ that each pair of variables allows.

    Example: momrel bounds column.yaml
    """
    study = on_case(lambda case: momrel.bounds(case, **options))
    raise typer.Exit(answer_each(cases, study, options, output_format))


@app.command()
@taking(*SPACE)
def transform(
    cases: Cases,
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="R=120,S=60", help="Map this point to normal space."),
    ] = None,
    u: Annotated[
        str | None, typer.Option("--u", metavar="1,0", help="Map this point of normal space back.")
    ] = None,
    output_format: Format = "table",
    **options: Any,
) -> None:
    """Show each variable's transform, and map a point.

    Example: momrel transform column.yaml --u 0,0,2
    """
    study = on_case(lambda case: momrel.transforms(case, x=x, u=u, **options))
    raise typer.Exit(answer_each(cases, study, options, output_format))


@app.command()
@taking(*ANALYSIS)
def compare(cases: Cases, output_format: Format = "table", **options: Any) -> None:
    """Show how much β depends on the transform and on the data.

    The default method is form.

    Example: momrel compare column.yaml
    """
    study = on_case(lambda case: with_progress(momrel.compare, case, **options))
    raise typer.Exit(answer_each(cases, study, options, output_format))


@app.command()
@taking("rule", "points", "samples", "max_evaluations", "seed", *SPACE, *MODEL)
def moments(
    cases: Cases,
    vary_only: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Hold the other variables at their means."),
    ] = None,
    independent: Annotated[
        bool, typer.Option("--independent", help="Leave out the correlation.")
    ] = False,
    output_format: Format = "table",
    **options: Any,
) -> None:
    """Find how much each response scatters, and why.

    Example: momrel moments oscillator.yaml --rule univariate
    """
    study = on_case(
        lambda case: with_progress(
            momrel.moments, case, vary_only=vary_only or None, independent=independent, **options
        )
    )
    raise typer.Exit(answer_each(cases, study, options, output_format))


@app.command()
@taking("seed")
def fit(
    data: Annotated[list[str], typer.Argument(metavar="DATA...", help="CSV files or workbooks.")],
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Just this one; may be repeated.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook.")] = None,
    output_format: Annotated[
        str,
        typer.Option("--format", metavar="table|json|yaml", help="YAML is variables for a case."),
    ] = "table",
    **options: Any,
) -> None:
    """Find the moments and correlation of test results.

    Example: momrel fit coupons.csv --format yaml > plate.yaml
    """

    def study(path: str) -> Outcome:
        return momrel.fit(path, columns=column or (), sheet=sheet, **options)

    raise typer.Exit(answer_each(data, study, options, output_format, ("table", "json", "yaml")))


@app.command()
@taking("samples", "seed", "sampler", *SPACE)
def sample(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A YAML case file.")],
    output: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="CSV, or .npy. Default: CSV on standard output."),
    ] = None,
    output_format: Format = "table",
    **options: Any,
) -> None:
    """Write correlated samples of the variables.

    Example: momrel sample column.yaml --samples 1e5 --output column.csv
    """
    if output is None and output_format.lower() != "table":
        complain("--format is for what is printed beside the file; name one with --output")
        raise typer.Exit(2)
    study = on_case(
        lambda case: with_progress(momrel.sample, case, output or sys.stdout.buffer, **options)
    )
    raise typer.Exit(answer_each([case], study, options, output_format if output else None))
