"""The commands that run a study, each declared as one record.

The rest of the command line acts on the record's fields, and never on a command's name.
"""

from collections.abc import Callable
from typing import NamedTuple

from momrel.cli.destinations import holds_at_most_a_fit
from momrel.cli.flags import (
    ANALYSIS,
    FILES,
    MODEL,
    NOTATION,
    RESULTS,
    SPACE,
    TABLE,
    TARGET,
    Flag,
    derive_flags,
)
from momrel.errors import listing
from momrel.methods.registry import default_methods
from momrel.runtime.writing import holds_no_work


class Inputs(NamedTuple):
    """The files that a command takes as its arguments."""

    metavar: str
    help: str
    are_several: bool = True
    may_be_folders: bool = False  # A folder then stands for the cases in it.


_CASES = Inputs(
    "CASE...", "YAML files, folders of them, or - for standard input.", may_be_folders=True
)


class Command(NamedTuple):
    """All that the command line knows of a command. It is sent to worker processes."""

    name: str
    study: str  # Name of the public function, which is imported only when it is called.
    help: str
    example: str  # The arguments of the example in the help.
    flags: tuple[Flag, ...]
    epilog: str | None = None
    inputs: Inputs = _CASES
    formats: tuple[str, ...] = ("table", "json", "csv")  # The first is the default.
    loads_case: bool = True  # Otherwise the study is given the file's path.
    shows_progress: bool = True
    streams: bool = False  # It is a sweep, whose points are written as each one ends.
    # The study writes to --output or to standard output, and its result is printed beside that.
    writes_own_output: bool = False
    has_batch_summary: bool = False  # The tables of several cases end with one of them all.
    takes_whole_table: bool = False  # Otherwise --table calls the study for each row.
    product: str = "an answer"  # The message about an interrupt says that this is missing.
    may_replace: Callable[[str], bool] = holds_no_work  # Whether an existing file may be lost.


_STUDY_DEFAULT = f"The default method is {listing(default_methods('study'))}."

COMMANDS = (
    Command(
        "run",
        study="run",
        help=f"Find β, Pf and the design point.\n\nThe default methods are "
        f"{listing(default_methods('expression'))}; for a case with a model, "
        f"{listing(default_methods('model'))}.",
        example="column.yaml --target-beta 3.8",
        flags=(*ANALYSIS, *TARGET, *derive_flags("trace", "sensitivities"), *TABLE, *RESULTS),
        epilog="Exit: 0 answered, 1 target not met, 2 wrong input, 3 no answer, 130 interrupted.",
        has_batch_summary=True,
        product="an estimate",
    ),
    Command(
        "bounds",
        study="bounds",
        help="Show the range of ρ that each pair of variables allows.",
        example="column.yaml",
        flags=(*SPACE, *RESULTS),
        epilog="Exit: 0 admissible, 1 'run' would refuse the correlation, 2 wrong input.",
        shows_progress=False,
    ),
    Command(
        "transform",
        study="transforms",
        help="Show each variable's transform, and map a point.",
        example="column.yaml --u 0,0,2",
        flags=(
            Flag("x", "R=120,S=60", "Map this point to normal space."),
            Flag("u", "1,0", "Map this point of normal space back."),
            *SPACE,
            *RESULTS,
        ),
        shows_progress=False,
    ),
    Command(
        "compare",
        study="compare",
        help=f"Show how much β depends on the transform and on the data.\n\n{_STUDY_DEFAULT}",
        example="column.yaml",
        flags=(*ANALYSIS, *RESULTS),
    ),
    Command(
        "moments",
        study="moments",
        help="Find how much each response scatters, and why.",
        example="oscillator.yaml --rule univariate",
        flags=(
            Flag("vary_only", "A,B", "Hold the others at their means.", is_repeated=True),
            Flag("independent", "", "Leave out the correlation.", default=False),
            Flag("sobol", "", "Add first-order and total Sobol indices.", default=False),
            *derive_flags("rule", "points", "samples", "max_evaluations", "seed", "trace"),
            *SPACE,
            *MODEL,
            *RESULTS,
        ),
    ),
    Command(
        "sweep",
        study="sweep",
        help=f"Find β for each value of a parameter.\n\n{_STUDY_DEFAULT}",
        example="column.yaml --vary C.mean=60:140:9",
        flags=(
            Flag(
                "vary",
                "PARAMETER=VALUES",
                "start:stop:count, or a,b,c. Several make a grid; 'transform' may be one.",
                is_repeated=True,
            ),
            *ANALYSIS,
            *TARGET,
            *derive_flags("sensitivities"),
            *RESULTS,
        ),
        streams=True,
        product="an estimate",
    ),
    Command(
        "design",
        study="design",
        help=f"Find the value that reaches a target β, and partial factors.\n\n{_STUDY_DEFAULT}",
        example="column.yaml --solve A.mean --target-beta 3.8",
        flags=(
            Flag(
                "solve",
                "PARAMETER[=LOW:HIGH]",
                "A constant, VARIABLE.key or rho.A.B. Several need --minimize.",
                is_repeated=True,
                default=(),
            ),
            Flag("minimize", "COST", "Find the least of this formula, such as b*h."),
            Flag("each", "", "Hold each limit state of a system to the target.", default=False),
            *TARGET,
            *ANALYSIS,
            *TABLE,
            *RESULTS,
        ),
        has_batch_summary=True,
    ),
    Command(
        "calibrate",
        study="calibrate",
        help="Choose partial factors, so that many design situations come nearest to a target β."
        f"\n\n{_STUDY_DEFAULT}",
        example="code.yaml --table situations.csv --solve gG,gQ --target-beta 3.8",
        flags=(
            *TABLE,
            Flag("solve", "FACTORS", "Such as gG,gQ, with any bounds as in gG=1.35:2.", True, ()),
            Flag(
                "against", "COLUMN", "Plot β against this. Default: the one that it follows most."
            ),
            *TARGET,
            *ANALYSIS,
            *RESULTS,
        ),
        takes_whole_table=True,
    ),
    Command(
        "fit",
        study="fit",
        help="Find the moments, correlation and quantiles of test results.",
        example="cores.csv --distribution lognormal --quantile 0.05,0.001",
        flags=(
            Flag(
                "columns",
                "NAME",
                "Just this one; may be repeated.",
                is_repeated=True,
                default=(),
                spelling="--column",
            ),
            Flag(
                "count",
                "COLUMN",
                "Each row stands for this many results; several are added up.",
                is_repeated=True,
                default=(),
            ),
            Flag("sheet", "NAME", "Of a workbook, or the group of an AGS4 file."),
            Flag("range", "B4:B15", "Just these cells: a column, a row or a block."),
            *NOTATION,
            Flag(
                "missing",
                "999,MM",
                "Codes for no value; repeated or with commas.",
                is_repeated=True,
                default=(),
            ),
            Flag("distribution", "NAME", "Fit this, or several with commas, or any, or empirical."),
            Flag(
                "quantiles",
                "0.05,0.001",
                "Give these predictive quantiles.",
                is_repeated=True,
                default=(),
                spelling="--quantile",
            ),
            Flag("cov", "COV", "The CoV, if it is known without these tests."),
            *(
                Flag(key, "COLUMN=TEXT", f"Rows with this mark are {side} limits.", True, ())
                for key, side in (("at_least", "lower"), ("at_most", "upper"))
            ),
            Flag("format", "table|json|csv|yaml", "YAML is variables for a case."),
            *derive_flags("seed"),
            *FILES,
        ),
        inputs=Inputs("DATA...", "CSV files, workbooks, GEF or AGS4 files."),
        formats=("table", "json", "csv", "yaml"),
        loads_case=False,
        shows_progress=False,
        may_replace=holds_at_most_a_fit,
    ),
    Command(
        "sample",
        study="sample",
        help="Write correlated samples of the variables.",
        example="column.yaml --samples 1e5 --output column.csv",
        flags=(
            Flag("output", "FILE", "CSV, or .npy. Default: CSV on standard output."),
            Flag("format", "table|json", "Of what is printed beside the file."),
            *derive_flags("samples", "seed", "sampler"),
            *SPACE,
        ),
        inputs=Inputs("CASE", "A YAML case file.", are_several=False),
        formats=("table", "json"),
        writes_own_output=True,
        product="all the samples",
    ),
)
