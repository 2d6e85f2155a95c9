"""The commands."""

from typing import Annotated, Any

import typer

import momrel
from momrel.cli.batch import FORMATS, complain, deliver
from momrel.cli.options import ANALYSIS, MODEL, RESULTS, SPACE, Cases, own, taking

app = typer.Typer(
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
@taking(*ANALYSIS, "target_beta", "unchecked", "trace", "sensitivities", *RESULTS)
def run(cases: Cases, **options: Any) -> None:
    """Find β, Pf and the design point.

    The default methods are form, sorm and auto; for a case with a model, form.

    Example: momrel run column.yaml --target-beta 3.8
    """
    raise typer.Exit(deliver("run", cases, options))


@app.command(epilog="Exit: 0 admissible, 1 'run' would refuse the correlation, 2 wrong input.")
@taking(*SPACE, *RESULTS)
def bounds(cases: Cases, **options: Any) -> None:
    """Show the range of ρ that each pair of variables allows.

    Example: momrel bounds column.yaml
    """
    raise typer.Exit(deliver("bounds", cases, options))


@app.command()
@taking(*SPACE, *RESULTS)
def transform(
    cases: Cases,
    x: Annotated[str | None, own("R=120,S=60", "Map this point to normal space.", "--x")] = None,
    u: Annotated[str | None, own("1,0", "Map this point of normal space back.", "--u")] = None,
    **options: Any,
) -> None:
    """Show each variable's transform, and map a point.

    Example: momrel transform column.yaml --u 0,0,2
    """
    raise typer.Exit(deliver("transform", cases, options | {"x": x, "u": u}))


@app.command()
@taking(*ANALYSIS, *RESULTS)
def compare(cases: Cases, **options: Any) -> None:
    """Show how much β depends on the transform and on the data.

    The default method is form.

    Example: momrel compare column.yaml
    """
    raise typer.Exit(deliver("compare", cases, options))


@app.command()
@taking("rule", "points", "samples", "max_evaluations", "seed", *SPACE, *MODEL, *RESULTS)
def moments(
    cases: Cases,
    vary_only: Annotated[list[str] | None, own("A,B", "Hold the others at their means.")] = None,
    independent: Annotated[bool, own("", "Leave out the correlation.", "--independent")] = False,
    **options: Any,
) -> None:
    """Find how much each response scatters, and why.

    Example: momrel moments oscillator.yaml --rule univariate
    """
    options |= {"vary_only": vary_only or None, "independent": independent}
    raise typer.Exit(deliver("moments", cases, options))


@app.command()
@taking(*ANALYSIS, "target_beta", "unchecked", "sensitivities", *RESULTS)
def sweep(
    cases: Cases,
    vary: Annotated[
        list[str] | None,
        own(
            "PARAMETER=VALUES",
            "start:stop:count, or a,b,c. Several make a grid; 'transform' may be one.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Find β for each value of a parameter.

    The default method is form.

    Example: momrel sweep column.yaml --vary C.mean=60:140:9
    """
    raise typer.Exit(deliver("sweep", cases, options | {"vary": vary}))


@app.command()
@taking("target_beta", "unchecked", *ANALYSIS, *RESULTS)
def design(
    cases: Cases,
    solve: Annotated[str, own("PARAMETER", "A constant, VARIABLE.key or rho.A.B.")] = "",
    **options: Any,
) -> None:
    """Find the value that reaches a target β, and partial factors.

    The default method is form.

    Example: momrel design column.yaml --solve A.mean --target-beta 3.8
    """
    raise typer.Exit(deliver("design", cases, options | {"solve": solve}))


@app.command()
@taking("seed", "output", "report")
def fit(
    data: Annotated[list[str], typer.Argument(metavar="DATA...", help="CSV files or workbooks.")],
    column: Annotated[list[str] | None, own("NAME", "Just this one; may be repeated.")] = None,
    sheet: Annotated[str | None, own("NAME", "Of a workbook.")] = None,
    cells: Annotated[
        str | None, own("B4:B15", "Just these cells: a column, a row or a block.", "--range")
    ] = None,
    separator: Annotated[
        str | None, own("MARK", "Between cells: comma, semicolon, tab, space or a character.")
    ] = None,
    decimal: Annotated[str | None, own("point|comma", "The decimal mark.")] = None,
    missing: Annotated[
        list[str] | None, own("999,MM", "Codes for no value; repeated or with commas.")
    ] = None,
    kind: Annotated[
        str | None, own("table|json|csv|yaml", "YAML is variables for a case.", "--format")
    ] = None,
    **options: Any,
) -> None:
    """Find the moments and correlation of test results.

    Example: momrel fit coupons.csv --format yaml > plate.yaml
    """
    options |= {"columns": column or (), "sheet": sheet, "range": cells, "format": kind}
    options |= {"separator": separator, "decimal": decimal, "missing": missing or ()}
    raise typer.Exit(deliver("fit", data, options, (*FORMATS, "yaml")))


@app.command()
@taking("samples", "seed", "sampler", *SPACE)
def sample(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A YAML case file.")],
    output: Annotated[
        str | None, own("FILE", "CSV, or .npy. Default: CSV on standard output.")
    ] = None,
    kind: Annotated[
        str | None, own("table|json", "Of what is printed beside the file.", "--format")
    ] = None,
    **options: Any,
) -> None:
    """Write correlated samples of the variables.

    Example: momrel sample column.yaml --samples 1e5 --output column.csv
    """
    if not output and kind not in (None, "csv"):
        complain("error: --format is for what is printed beside the file; name one with --output")
        raise typer.Exit(2)
    options |= {"output": output, "format": None if kind == "csv" else kind}
    raise typer.Exit(deliver("sample", [case], options, ("table", "json") if output else ("none",)))


@app.command()
def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="With none, list them.")
    ] = None,
) -> None:
    """Write a bundled case into the current folder.

    Example: momrel example steel-column && momrel run steel-column.yaml
    """
    from momrel.cli.examples import list_or_write

    raise typer.Exit(list_or_write(name))


@app.command()
def schema() -> None:
    """Print the JSON Schema of a case file, for an editor.

    Example: momrel schema > momrel.schema.json
    """
    import json

    from momrel.case.schema import case_schema

    print(json.dumps(case_schema(), indent=1))
