"""The Typer application, built from the records of the commands."""

from functools import cache
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

import momrel
from momrel.case.sections.analysis import flag_of
from momrel.cli.batch import run_batch
from momrel.cli.commands import COMMANDS, Command
from momrel.cli.flags import Flag

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"momrel {momrel.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Structural reliability from the moments and correlations that you have."""


def _register(command: Command) -> None:
    """Add a command, as a function whose signature tells Typer of its arguments and flags."""
    inputs = command.inputs

    def invoke(paths: Any, **given: Any) -> None:
        options = {
            flag.key: flag.default if given[flag.key] is None else given[flag.key]
            for flag in command.flags
        }
        raise typer.Exit(run_batch(command, paths if inputs.are_several else [paths], options))

    kind: Any = list[str] if inputs.are_several else str
    argument = typer.Argument(..., metavar=inputs.metavar, help=inputs.help)
    parameters = [
        Parameter("paths", Parameter.KEYWORD_ONLY, default=argument, annotation=kind),
        *map(_make_parameter, command.flags),
    ]
    invoke.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    invoke.__name__ = command.name
    invoke.__doc__ = f"{command.help}\n\nExample: momrel {command.name} {command.example}"
    app.command(epilog=command.epilog)(invoke)


@cache
def _make_parameter(flag: Flag) -> Parameter:
    kind: Any = list[str] if flag.is_repeated else str if flag.metavar else bool
    spelling = flag.spelling or flag_of(flag.key)
    option = typer.Option(None, spelling, metavar=flag.metavar or None, help=flag.help)
    # As a default, the option is quicker to build and to read than inside `Annotated`.
    return Parameter(flag.key, Parameter.KEYWORD_ONLY, default=option, annotation=kind | None)


for _command in COMMANDS:
    _register(_command)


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


def keep_only(name: str) -> None:
    """Drop the other commands if this is one, which saves Typer the time to build their flags."""
    commands = app.registered_commands
    named = [c for c in commands if c.callback and c.callback.__name__ == name]
    app.registered_commands = named or commands
